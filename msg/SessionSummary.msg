# One subject's visit, before and after a bronchodilator.

# Nobody has been enrolled; no other field means anything.
uint8 NONE=0
uint8 OPEN=1
uint8 ENDED=2

std_msgs/Header header
uint8 state
string session_id
builtin_interfaces/Time started
Subject subject
# The phase that the next blow belongs to.
string phase

# Oldest first, with their verdicts as they stand now.
SpirometryResult[] blows
# One for each phase that has a blow, pre first.
PhaseSummary[] phases
# One for each rule, once both phases have a usable blow.
BronchodilatorResponse[] responses
# The reference equations: gli-global-2022 or gli-2012.
string equations
# The predicted values and lower limits alone, known before any blow.
IndexSummary[] predicted

string[] warnings
ModelInfo model
# Some blow's frames were simulated.
bool simulated
# Why the session on disk is behind this one, as with a full disk. Empty when all is saved.
string storage_error
# On the spirometry node's host. Empty until the session has ended with a blow.
string report_path
