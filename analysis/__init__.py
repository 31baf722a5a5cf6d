"""This package holds the optimum, collision formulas, statistics, plots and reports."""
