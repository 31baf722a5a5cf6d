"""This package sets up a drop: the pairs' positions, their demand, and the optimum for it."""
