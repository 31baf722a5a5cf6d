"""The engine: it builds the parties of a realization, and takes them through the slots.

`slot.py` has the order of a slot, `realization.py` the state, and `runner.py` the local loop.
"""
