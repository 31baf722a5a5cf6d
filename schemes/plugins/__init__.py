"""This package reads users' plug-ins, checks what they declare, and compiles them."""
