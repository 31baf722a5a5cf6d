"""Channel indexing, the pair side of `bs-assisted` and `autonomous`."""
