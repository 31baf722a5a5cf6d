"""This package turns slots into figures: counters, intervals, verdicts and comparisons."""
