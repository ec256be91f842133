# Who sits in the chair, from a radar time until the next enrollment. A blow is credited by its
# time zero, however late it is processed, so a replay credits it alike.

# Before and after a bronchodilator.
string PRE=pre
string POST=post

std_msgs/Header header
# Empty before the first stream. The enrollment in force is sent again, from 0 s, for each stream.
string stream_id
float64 since_s
# False when nobody is enrolled; the fields below then mean nothing.
bool present
Subject subject
string phase
