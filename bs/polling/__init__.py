"""The BS side of `centralized` and `round-robin`."""
