# A saved session, as a line in a list.

string session_id
builtin_interfaces/Time started
string subject_id
string subject_name
