"""The optimum, collision formulas, statistics, plots and reports."""
