# The blows before, or after, a bronchodilator, taken together.

# Enrollment.PRE or POST.
string phase
uint32 blows
uint32 acceptable_blows
# The number of the blow whose curve stands for the phase; 0 with none.
uint32 best_blow
# Enough repeatable blows have been made.
bool complete
# ATS/ERS 2019: A to F, or U. By `robust`, an A also needs the third value near the largest two.
string fev1_grade
string fvc_grade
# The difference between the two largest acceptable values. NaN with fewer than two.
float64 fev1_repeatability_l
float64 fvc_repeatability_l
IndexSummary[] indices
# normal, obstruction, mixed, possible-restriction, low-fev1, size-not-established or inconclusive.
# Only normal rules out both obstruction and small lungs. Empty when there is no usable blow.
string pattern
# A prediction interval straddles a limit that decides the pattern.
bool pattern_uncertain
# The pattern, in plain words.
string interpretation
