"""Compilation: the data that kernels work on, the vector type, and the cache of machine code.

A kernel is a Python function that Numba compiles. Only `backend` and `views` import Numba, and
only when something is first compiled. So an actor that is sent its machine code never loads it.
"""
