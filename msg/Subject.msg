# The person in the chair.

string FEMALE=F
string MALE=M

# Free text, all optional.
string id
string name
string notes

string sex
float64 age_years
float64 height_cm
float64 weight_kg
# For GLI-2012 alone: caucasian, african-american, north-east-asian, south-east-asian or other.
# Empty when not given.
string ethnicity
