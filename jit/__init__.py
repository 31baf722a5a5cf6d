"""Compilation: records, the vector type, the cache of machine code, and calls into plug-ins."""
