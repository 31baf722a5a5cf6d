"""The three holders of state: a block of pairs, the air and the BS.

The local engine puts them in one loop, and the Ray engine each in an actor. Each can `save` its
state between two slots and `restore` it. A part has a side for each subband, itself the first.
"""
