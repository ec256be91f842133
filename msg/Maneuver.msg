# One forced blow as the radar saw it, with the seconds around it and no correction.
# Traces are in millimeters away from the radar, sampled at rate_hz from start_s.

# The stamp is when time zero was acquired.
std_msgs/Header header
string stream_id
# Radar times: the first sample, the back-extrapolated start, and the end of the expiration.
float64 start_s
float64 time_zero_s
float64 end_s
float64 rate_hz
Cell cell

# The whole chest.
float64[] displacement_mm
# The one cell that the paper's rule chose.
float64[] beam_mm
# Each resolved part of the torso, parts x samples with the sample fastest.
float64[] parts_mm
# Each part's share of the echo. A last part with a share of 0 is no echo: it is the chest less
# the torso's deformation.
float64[] part_shares
SignalQuality signal
