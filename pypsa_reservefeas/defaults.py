"""The defaults that several functions and commands share. Those of the model are the fields of `Rules`."""

GAP = 1e-3
TOLERANCE_MW = 1e-3
SCENARIOS = 100
TEST_DAYS = 1000
