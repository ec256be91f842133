# The response by one named rule. Changes are post less pre. NaN is unknown.

string PAPER=paper
string ATS_ERS_2005=ats-ers-2005
string ERS_ATS_2022=ers-ats-2022

string rule
# The rule, in plain words.
string criterion
bool responder
# The prediction interval on the change straddles the rule's threshold.
bool uncertain
float64 fev1_change_l
float64 fvc_change_l
# Of the pre value; for ERS_ATS_2022, of the predicted value.
float64 fev1_change_percent
float64 fvc_change_percent
# The 90% interval on fev1_change_percent.
float64 fev1_change_low_percent
float64 fev1_change_high_percent
