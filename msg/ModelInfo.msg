# Where the liters come from. Show trained_on wherever they are shown.

string method
string trained_on
# It was trained on simulated people.
bool simulated
