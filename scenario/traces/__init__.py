"""This package turns a mobility trace into pairs whose positions can be looked up at any time."""
