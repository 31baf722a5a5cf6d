"""Policies: ordinary Python that decides for many pairs at once, from arrays."""
