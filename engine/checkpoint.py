"""The names under which a checkpoint stores a realization's state.

They are part of the file format, so they stay as they are when a field of the code is renamed. Such
a field then gets an entry in `_RENAMED`; without one, no checkpoint can be written.
"""

from ..channel.saving import Saved, split_prefix
from .shard import State

Stored = dict[str, Saved]  # the arrays of the stored parts "pairs", "air" and "bs"


def _columns(table: str, names: str) -> list[str]:
    return [f"{table}.{name}" for name in names.split()]


_PRICE = ["queue", "weight", "growth", "step", "age", "lag", "served", "drained"]
_WINDOW = "delivered_bps power_mw signalling_mw mean_queue max_queue drift outcomes re_use trace"

# For each field of `State`: the part that it is stored in, and the stored names of its arrays.
_STORED = {
    "pairs": (
        "pairs",
        [
            *(*_PRICE, "boost", "due", "h", "played", "state", "anchor", "silent_slots", "polled"),
            *("next_slot", "last_slot", "snr", "burst_bps", "bursts"),
            *_columns("sources", "interval_ms deadline_slots bits arrivals next_ms head count"),
            *_columns("sources", "last_born unanswered"),
            *_columns("buffers", "born bits acked received dead"),
            *_columns("unconfirmed", "start stop"),
            *_columns("waiting", "sends rate power_mw"),
        ],
    ),
    "channel": (
        "air",
        [
            "attached",
            *_columns("echo", "pair rate bits power_mw header_mw state snr delivered answered"),
        ],
    ),
    "bs": ("bs", [*_PRICE, "state", "list", "polls", "cursor", "assumed_pair", "assumed_rate"]),
    "statistics": (
        "air",
        [
            *("causes", "latencies", "by_distance"),
            *_columns("totals", "asks reports headers broadcasts polls lost_acks gaps repeats"),
            *_columns("accounts", "delivered_bps power_mw signalling_mw asks bursts lost_bursts"),
            *_columns("accounts", "away_slots last_slot longest_gap handovers"),
            *_columns("accounts", "active_slots counted_until"),
            *_columns("cells", "trace outcomes overlapped_deliveries lost_mw delivered_bps"),
            *_columns("cells", "power_mw signalling_mw"),
            *_columns("tolls", "packets bits latency_slots age_slots ages"),
            *_columns("windows", _WINDOW),
            *_columns("open", _WINDOW),
        ],
    ),
}

# The code's name for each stored table or array whose stored name differs
_RENAMED = {
    "buffers": "rings",
    "echo": "previous",
    "tolls": "packets",
    "totals.asks": "totals.signals",
    "accounts.asks": "accounts.signals",
}
_OF_PLUGINS = ("own.", "of_pairs.")  # tables whose columns a plug-in names


def _name_in_code(stored: str) -> str:
    table, dot, column = stored.partition(".")
    return _RENAMED.get(stored, _RENAMED.get(table, table) + dot + column)


def to_stored(state: State) -> Stored:
    """Returns a state under its stored names."""
    stored: Stored = {}
    for field, saved in state._asdict().items():
        part, names = _STORED[field]
        arrays, stored_name = stored.setdefault(part, {}), {_name_in_code(n): n for n in names}
        for key, array in saved.items():
            subband, name = split_prefix(key)
            arrays[key if name.startswith(_OF_PLUGINS) else subband + stored_name[name]] = array
    return stored


def from_stored(stored: Stored) -> State:
    """Returns the state that was stored. It leaves out any array that the code no longer needs."""
    fields: dict[str, Saved] = {field: {} for field in State._fields}
    for field, (part, names) in _STORED.items():
        for key, array in stored[part].items():
            subband, name = split_prefix(key)
            if name in names or name.startswith(_OF_PLUGINS):
                fields[field][subband + _name_in_code(name)] = array
    return State(**fields)
