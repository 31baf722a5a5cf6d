"""The base station: the assisted grant, and centralized, round-robin and ideal scheduling."""
