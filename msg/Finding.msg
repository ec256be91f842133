# Something wrong with a blow. Later releases may add codes: fall back on the text.
# Codes with no constant: no-blow, doubtful, shallow-breath, glottic-closure, noisy, and the
# sensor's faults.

string SLOW_START=slow-start
string HESITATION=hesitation
string SLOW_RISE=slow-rise
string COUGH=cough
string EARLY_STOP=early-stop
string MOVEMENT=movement
string WEAK_ECHO=weak-echo
string LOST_FRAMES=lost-frames
string PHASE_SLIP=phase-slip
string NO_ESTIMATE=no-estimate

string code
# The reason, in plain words.
string reason
# What to tell the child, or what to change.
string advice
