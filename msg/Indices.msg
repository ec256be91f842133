# The main indices of a blow. NaN is unknown.

float64 fvc_l
float64 fev1_l
float64 fev1_fvc_percent
float64 pef_l_s
