"""What is emulated: the keys, their checks, and the presets."""
