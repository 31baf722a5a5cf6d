"""The schemes. `table.py` names them, and each kind has a module that sets it up for a scenario.

What the jobs ask about a scheme is apart from that: `acting_keys.py`, `ladders.py`, `explaining/`.
"""
