# What the recorder is doing.

std_msgs/Header header
bool recording
# The current or last bag, on the recorder's host. Empty before the first.
string path
# Why recording stopped or could not start, as with a full disk. Empty otherwise.
string error
