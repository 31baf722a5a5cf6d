"""The code that extends Numba, and all that uses its internals.

`make test-oldest-numba` runs it on the oldest Numba that the project accepts.
"""
