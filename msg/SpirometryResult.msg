# One blow, estimated from the radar. Research data, not a diagnosis. NaN is unknown.

# The verdicts of ATS/ERS 2019.
string ACCEPTABLE=acceptable
string USABLE=usable
string REJECTED=rejected

std_msgs/Header header
string stream_id
string session_id
string subject_id
# Enrollment.PRE or POST.
string phase
# Counts the session's blows from 1, through both phases.
uint32 number
# The back-extrapolated start, in radar time.
float64 time_zero_s

Indices indices
PredictionInterval interval
float64 fev075_l
float64 fef25_75_l_s
# Back-extrapolated volume.
float64 bev_l
# Forced expiratory time.
float64 fet_s
float64 hesitation_s
float64 rise_time_s

# Expired volume, never falling. Empty for a method that gives indices alone.
float64[] volume_l
float64 rate_hz
# The time of its first sample from time zero: zero or negative.
float64 curve_start_s

# The verdict on the whole blow, and on each of its two graded indices.
string verdict
string fev1_verdict
string fvc_verdict
Finding[] findings
# The operator took it out of the session. The verdicts above are still the automatic ones.
bool rejected_by_operator
SignalQuality signal

# Sentences for the user, such as a subject outside the training data.
string[] warnings
ModelInfo model
# The radar's frames were simulated.
bool simulated
