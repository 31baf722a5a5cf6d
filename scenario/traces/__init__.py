"""Mobility traces: from a user's file to pairs whose positions can be asked for at any time."""
