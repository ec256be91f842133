# Bounds meant to hold the value that a spirometer would give.

# The probability, such as 0.9. It is 0 when the model gives no interval, and the bounds are NaN.
float64 coverage
Indices low
Indices high
