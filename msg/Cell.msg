# A place on the range-angle map.

float64 range_m
# From straight ahead, positive toward the first receiver's side.
float64 angle_deg
