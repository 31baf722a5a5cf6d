"""What can be worked out without a run: the optimum, bounds and collision formulas."""
