"""Packets with deadlines: a pair's buffer, and the price that it sets."""
