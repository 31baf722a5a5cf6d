"""This package holds the commands' flags, and everything that they show on a terminal."""
