# A phase's best value of one index, beside healthy people's. NaN is unknown.

# Such as fvc_l, fev1_l, fev1_fvc_percent, pef_l_s or fef25_75_l_s. It gives the values' unit.
string name
float64 best
# The prediction interval on `best`.
float64 low
float64 high
float64 predicted
float64 lower_limit
float64 z_score
float64 percent_of_predicted
