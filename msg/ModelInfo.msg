# Where the liters come from. Show `statement` wherever they are shown.

string method
string trained_on
# It was trained on simulated people.
bool simulated
# A personal calibration was applied.
bool calibrated
# All of the above, in a sentence or two.
string statement
