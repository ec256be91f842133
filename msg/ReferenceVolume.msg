# A piece of a reference spirometer's trace, to be recorded beside the radar for a study.

std_msgs/Header header
# On the spirometer's own clock, rising from message to message.
float64[] times_s
# It may rise or fall on expiration, and may include quiet breathing.
float64[] volume_l
