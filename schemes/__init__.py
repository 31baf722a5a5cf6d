"""The schemes: how each is set up from a scenario, and what it says of a slot."""
