"""The form in which each party saves its state between two slots: a dict of named arrays."""

from collections.abc import Iterable

from ..jit.arrays import Array

Saved = dict[str, Array]


def subband_prefix(subband: int) -> str:
    """Returns what the names of a subband's arrays start with. The first subband has nothing."""
    return f"subband-{subband}." if subband else ""


def join_subbands(states: Iterable[Saved]) -> Saved:
    """Returns one dict with the arrays of all the subbands."""
    return {
        subband_prefix(subband) + name: array
        for subband, state in enumerate(states)
        for name, array in state.items()
    }


def of_subband(saved: Saved, subband: int) -> Saved:
    """Returns one subband's part of what `join_subbands` returned."""
    prefix = subband_prefix(subband)
    return {
        name.removeprefix(prefix): array for name, array in saved.items() if name.startswith(prefix)
    }


def split_prefix(name: str) -> tuple[str, str]:
    """Returns the subband's prefix of an array's name, and the rest of it."""
    first, dot, rest = name.partition(".")
    return (first + dot, rest) if first.startswith("subband-") else ("", name)
