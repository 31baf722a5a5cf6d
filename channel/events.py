"""Events, as the list of what they change. Each part reads it with a cursor of its own.

A change assigns a value, and slot 0 assigns to every target that is ever changed. So a part that
is restored reads the list again from its start, and needs no state of its own.
"""

import numpy as np

PRESENT, SELFISH, BS_UP, JAMMED, END = range(5)

CHANGE = np.dtype(
    [
        ("slot", "i8"),  # rising. The list closes with an END that no run reaches
        ("kind", "i4"),
        ("target", "i4"),  # a pair; or an RE, whose value has a bit for each jammer
        ("value", "i8"),
        ("away_slots", "i8"),  # PRESENT: how long the pair has been away, in all, before this slot
    ]
)
