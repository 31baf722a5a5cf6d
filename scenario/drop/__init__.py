"""The set-up of a drop: where the pairs are, what they ask for, and the least power for that."""
