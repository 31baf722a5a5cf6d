"""Users' own code: reading it, checking what it declares, and compiling it."""
