"""Volume curves to a clinical record: quality, grades, predicted values, response."""
