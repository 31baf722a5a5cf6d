"""This package describes what is emulated: a scenario's keys, their checks, and the presets."""
