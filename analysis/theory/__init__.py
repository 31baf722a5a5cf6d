"""This package computes what needs no run: the optimum, bounds and collision probabilities."""
