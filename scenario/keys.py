"""This module defines every scenario key, with its default, range and meaning.

The output of `d2demu init` and the manual's tables of keys come from these definitions.
"""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..channel.config import (
    DEADLINES_MS,
    INTERVALS_MS,
    MAX_CELLS,
    MAX_DELAY_SLOTS,
    MAX_FEEDBACK_RBS,
    MAX_PACKET_BYTES,
    MAX_SIZES,
    MAX_SUBBANDS,
)
from ..channel.rates import MAX_RATES

FORMAT_VERSION = 3
MAX_PAIRS = 1_000_000
MAX_SLOTS = 10**12
MAX_REALIZATIONS = 10_000
DEFAULT_MODES = ("bs-assisted", "autonomous")  # for the commands that compare modes
OFF_DB = 300.0  # stands for an infinite level


def _refuse_bool(value: Any) -> Any:
    """Refuses true and false, which pydantic would otherwise take for the numbers 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


def _infinity_as_off(value: Any) -> Any:
    """Turns `inf` or `-inf` into a level in dB so extreme that it switches an impairment off."""
    infinite = isinstance(value, float) and math.isinf(value)
    return math.copysign(OFF_DB, value) if infinite else _refuse_bool(value)


def _normalized_word(value: Any) -> Any:
    """Returns a choice trimmed, in lower case and with hyphens. Other types pass unchanged."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _mode_name(value: Any) -> Any:
    """Returns a mode's normalized name, without the `.py` of a plug-in's file."""
    word = _normalized_word(value)
    if not (isinstance(word, str) and re.fullmatch(r"[a-z0-9][a-z0-9-]*(\.py)?", word)):
        raise ValueError("give a mode's name, such as bs-assisted")
    return word.removesuffix(".py")


def _check_param(value: Any) -> Any:
    """Refuses a value of `[params]` that is not a number, text or a boolean."""
    if not isinstance(value, bool | int | float | str):
        raise ValueError("give a number, a word, true or false")
    return value


def _parse_v(value: Any) -> Any:
    """Returns `scheduler.v` as "auto", "theorem" or a float."""
    if _normalized_word(value) in ("auto", "theorem"):
        return _normalized_word(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value <= 1e24:
        raise ValueError('give "auto", "theorem" or a number from 1 to 1e24')
    return float(value)


def _parse_reach_m(value: Any) -> Any:
    """Returns `radio.reach_m` as "auto" or metres. Anything over 1e9 m becomes infinite."""
    if _normalized_word(value) in ("auto", "inf"):
        return "auto" if _normalized_word(value) == "auto" else math.inf
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 1:
        raise ValueError('give "auto", inf or metres from 1')
    return math.inf if value > 1e9 else float(value)


def _id_as_text(value: Any) -> Any:
    """Lets the id of a pair or a cell be written as an integer."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def flattened(table: Any) -> Any:
    """Returns a table with one level of nesting turned into dotted keys, sorted by key.

    This undoes TOML's reading of `feedback.ack_loss = 0` as a table in a table. A value that is not
    a table is returned unchanged.
    """
    if not isinstance(table, dict):
        return table
    flat = {name: value for name, value in table.items() if not isinstance(value, dict)}
    for section in table.keys() - flat.keys():
        flat |= {f"{section}.{name}": value for name, value in table[section].items()}
    return dict(sorted(flat.items(), key=str))


Count = Annotated[int, BeforeValidator(_refuse_bool)]
Real = Annotated[float, BeforeValidator(_refuse_bool)]
SwitchableDb = Annotated[float, BeforeValidator(_infinity_as_off)]
Word = BeforeValidator(_normalized_word)
Mode = Annotated[str, BeforeValidator(_mode_name)]  # which names exist depends on the plug-ins


def key(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """Declares a key with its default, its meaning as users see it, and its inclusive range."""
    return Field(default, description=meaning, ge=low, le=high)


class Section(BaseModel):
    """A section is an immutable group of keys, which refuses unknown keys, infinity and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Cell(Section):
    """The `[cell]` section gives the cell's shape and size, and places the pairs and the BS."""

    shape: Annotated[Literal["disc", "square"], Word] = key(
        "disc", "disc; or square, with a side of 2 radius_m and the receivers inside"
    )
    radius_m: Real = key(500, "transmitters are uniform over the cell", 1, 100_000)
    min_distance_m: Real = key(3, "the shortest link", 0.5, 100_000)
    max_distance_m: Real = key(350, "the longest link", 0.5, 100_000)
    layout: str | None = key(None, "a table of pairs, relative to this file; sets their number")
    bs_x_m: Real | None = key(
        None, "the BS, east of the origin; left out: 0, or a trace's middle", -1e8, 1e8
    )
    bs_y_m: Real | None = key(None, "and north of it", -1e8, 1e8)
    bs_latitude_deg: Real | None = key(None, "for a layout in latitude and longitude", -90, 90)
    bs_longitude_deg: Real | None = key(None, "likewise", -180, 180)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.min_distance_m > self.max_distance_m:
            raise ValueError("min_distance_m is above max_distance_m; lower it, or raise the other")
        if (self.bs_latitude_deg is None) != (self.bs_longitude_deg is None):
            raise ValueError("give both bs_latitude_deg and bs_longitude_deg, or neither")
        return self


class Network(Section):
    """The `[network]` section gives the number or the sites of the cells, and the handover rule."""

    cells: Count = key(1, "hexagons of cell.radius_m, each with its BS", 1, MAX_CELLS)
    sites: str | None = key(None, "a table of the BSs, in place of the hexagons; sets their number")
    handover_db: Real = key(3, "a moving pair changes to a BS that is this much stronger", 0, 100)


class BaseStation(Section):
    """The `[bs]` section gives the receiver with which every BS listens to the pairs."""

    antenna_gain_db: Real = key(8, "toward every pair; a sectored macro site has 14", -30, 60)
    noise_figure_db: Real = key(5, "of the BS's receiver", 0, 50)
    carrier_mhz: Real | None = key(
        None, "of signals to the BS; left out: radio.carrier_mhz, but at most 2,000", 450, 6000
    )


_Reach = Annotated[float, Field(allow_inf_nan=True)] | Literal["auto"]
_PathlossLaw = Literal["tr36843", "tr37885-highway", "tr37885-urban", "itu1411"]


class Radio(Section):
    """The `[radio]` section gives the data links' band, power limit, propagation and rates."""

    carrier_mhz: Real = key(700, "the path-loss law holds over this range", 450, 6000)
    bandwidth_mhz: Real = key(10, "noise is taken over this", 0.18, 1000)
    resource_blocks: Count = key(50, "for data", 1, 1000)
    subbands: Count = key(
        1, "equal parts that fade apart, each with its own winner", 1, MAX_SUBBANDS
    )
    noise_figure_db: Real = key(9, "of every device's receiver", 0, 50)
    antenna_gain_db: Real = key(0, "on each pair's own link, and on no other", -30, 60)
    max_power_mw: Real = key(250, "for a pair's data, over all subbands", 1e-3, 1e6)
    power_limit: Annotated[Literal["strict", "clip"], Word] = key(
        "strict", "strict rules a rate out; clip credits it at the highest power, as printed"
    )
    pathloss: Annotated[_PathlossLaw, Word] = key(
        "tr36843", "between devices: tr36843, tr37885-highway, tr37885-urban or itu1411"
    )
    blockage: Annotated[Literal["vehicles", "buildings", "fixed"], Word] = key(
        "vehicles", "what blocks a tr37885 link: vehicles, or buildings; or fixed, as in format 2"
    )
    shadowing_db: Real = key(
        0, "standard deviation; TR 36.843 has 7, and tr37885 defaults to 3", 0, 30
    )
    decorrelation_m: Real | None = key(
        None, "of shadowing and LOS on the move; left out: that of the law", 1, 10_000
    )
    rates: str = key("paper", "paper, lte-cqi, a table's file; or shannon, at full power")
    snr_gap_db: Real = key(0, "shannon: the rate is that of an SINR this much lower", 0, 30)
    sinr_tolerance_db: Real = key(0, "a burst this far under its threshold gets through", 0, 10)
    margin_db: Real = key(0, "extra power against a wrong estimate or interference", 0, 40)
    adapt_margin: bool = key(
        True, "a NACK raises a pair's margin above margin_db; an ACK lowers it"
    )
    margin_cost: Real = key(2.5, "how dear that margin is held, against a lost burst", 0.01, 100)
    fading: Annotated[Literal["rayleigh", "none"], Word] = key(
        "rayleigh", "of every link: rayleigh, or none"
    )
    doppler_hz: Real | None = key(
        None, "left out: from the speeds if pairs move, else new in each slot", 0, 10_000
    )
    doppler_model: Annotated[Literal["jakes", "first-order"], Word] = key(
        "jakes", "jakes, or first-order"
    )
    estimation_snr_db: Real | None = key(
        None, "of pilots, which are counted; left out: a perfect, free estimate", -20, 100
    )
    reach_m: Annotated[_Reach, BeforeValidator(_parse_reach_m)] = key(
        "auto", "signals from further away are left out: auto, metres, or inf"
    )


class Demand(Section):
    """The `[demand]` section gives the rate that each pair needs, through exactly one key."""

    load: Real | None = key(
        None, "a cell's demands over the top rate; 0.5 if none is given", 1e-6, 100
    )
    snr_db: Real | None = key(None, "each pair asks for one RB's rate at this SNR", -50, 100)
    rate_kbps: Real | None = key(None, "for each pair", 1e-6, 1e9)
    saturated: bool | None = key(None, "true: no demand, and the sum rate is the aim")

    @model_validator(mode="before")
    @classmethod
    def _require_one_demand(cls, given: Any) -> Any:
        """Refuses more than one kind of demand, and sets a load of 0.5 if there is none."""
        if not isinstance(given, dict):
            return given
        named = [name for name in cls.model_fields if given.get(name) is not None]
        if str(given.get("saturated")).lower() in ("false", "0", "0.0", "no", "n", "off", "f"):
            named.remove("saturated")
        if len(named) > 1:
            raise ValueError(f"{' and '.join(named)} are both set; keep one of them")
        return given if named else {**given, "load": 0.5}


def _parse_packet_bytes(value: Any) -> Any:
    """Returns `traffic.packet_bytes` as one size or a tuple of sizes, in whole bytes."""
    sizes = list(value) if isinstance(value, list | tuple) else [value]
    whole = all(
        type(n) in (int, float) and 1 <= n <= MAX_PACKET_BYTES and n == int(n) for n in sizes
    )
    if not (whole and 1 <= len(sizes) <= MAX_SIZES):
        raise ValueError(
            f"give 1 to {MAX_PACKET_BYTES:,} bytes, or a list of up to {MAX_SIZES} such"
        )
    return tuple(map(int, sizes)) if isinstance(value, list | tuple) else int(value)


class Traffic(Section):
    """The `[traffic]` section says whether pairs are backlogged or send packets with deadlines."""

    kind: Annotated[Literal["backlogged", "periodic", "poisson", "aperiodic"], Word] = key(
        "backlogged", "or packets, in place of the demand: periodic, poisson or aperiodic"
    )
    packet_bytes: Annotated[int | tuple[int, ...], BeforeValidator(_parse_packet_bytes)] = key(
        300, "or a list, which cycles; aperiodic draws from it"
    )
    interval_ms: Real = key(100, "the mean time between a pair's packets", *INTERVALS_MS)
    deadline_ms: Count = key(100, "a packet that takes longer is lost", *DEADLINES_MS)
    buffer_packets: Count = key(32, "one that finds the buffer full is dropped", 1, 1024)


class Mobility(Section):
    """The `[mobility]` section says whether pairs stand, move by a model, or follow a trace."""

    model: Annotated[Literal["static", "random-waypoint", "highway", "trace"], Word] = key(
        "static", "static, random-waypoint or highway; or trace, which setting trace chooses"
    )
    speed_kmh: Real = key(50, "in those two models", 0.1, 1000)
    trace: str | None = key(
        None, "SUMO FCD, GPX, ns-2, or a table of time, id, x and y; sets the pairs"
    )
    pairs: str | None = key(
        None, "a table of tx_id and rx_id; left out, the nearest devices pair up"
    )
    start_s: Real = key(0, "the trace's time at slot 0, counted from its first", 0, 1e9)
    max_gap_s: Real | None = key(
        None,
        "a device is absent between samples that are further apart; left out: never",
        1e-3,
        1e9,
    )


class Scheduler(Section):
    """The `[scheduler]` section sets how pairs weigh power against demand, and how they contend."""

    weight: Annotated[Literal["adaptive", "linear"], Word] = key(
        "adaptive", "adaptive: prices from local knowledge; linear: the paper's Q / V"
    )
    price_step: Real = key(0.03, "adaptive: a burst lowers a settled price by this part", 1e-4, 1)
    patience: Real = key(
        8,
        "adaptive: Doppler periods that a pair may wait; more is less power and more delay",
        0,
        1e4,
    )
    first_price: Annotated[Literal["crowd", "link"], Word] = key(
        "crowd", "adaptive: crowd, from the pair's link and demand; or link, as in format 2"
    )
    decline_fade: Real = key(
        0.33, "a late winner with packets may decline a fade under this part of the mean", 0, 100
    )
    mapping: Annotated[Literal["tracking", "paper"], Word] = key(
        "tracking", "from the metric to an RE: tracking, or paper"
    )
    signal_cost: Real = key(
        8, "a pair asks only if it gains this many times its signal's power", 0, 1e4
    )
    autonomous_rule: Annotated[Literal["exclusive", "first"], Word] = key(
        "exclusive", "exclusive: alone on the lowest single RE; first: nothing heard below"
    )
    v: Annotated[float | Literal["auto", "theorem"], BeforeValidator(_parse_v)] = key(
        "auto", "linear: the weight of power; auto, a number (mW and bit/s), or theorem"
    )
    collision_target: Real = key(0.1, 'epsilon, for v = "theorem"', 1e-9, 0.999)
    start: Annotated[Literal["steady", "cold"], Word] = key(
        "steady", "linear: steady starts at the optimum's prices (global knowledge); cold, empty"
    )
    allow_idle: bool = key(True, "a pair with nothing to gain stays silent")
    period_slots: Count = key(1_000_000, "the paper's mapping starts cold this often", 1, MAX_SLOTS)
    remap_on: Annotated[Literal["overall", "any"], Word] = key(
        "overall", "which collisions update the paper's mapping: overall, or any"
    )
    fallback: bool = key(False, "assisted pairs decide alone while the BS is silent")
    fallback_after_slots: Count = key(3, "of silence", 1, MAX_SLOTS)
    state_sync: bool = key(True, "an autonomous burst's header carries the sender's mapping state")
    poll_refresh_slots: Count = key(1, "centralized picks its subset this often", 1, MAX_SLOTS)


class Feedback(Section):
    """The `[feedback]` section gives the control channel's resources, powers and impairments."""

    channel: Annotated[Literal["radio", "ideal"], Word] = key(
        "radio", "radio, or ideal: all hear everything, and grants are sure and prompt"
    )
    resource_blocks: Count = key(2, "12 reports fit in each", 1, MAX_FEEDBACK_RBS)
    delta_shift: Count = key(1, "an RB holds 12 x orthogonal_codes / delta_shift REs", 1, 3)
    orthogonal_codes: Count = key(3, "3 with the normal cyclic prefix, 2 with the extended", 2, 3)
    report_levels: Annotated[Literal["fade", "power"], Word] = key(
        "fade", "a report gives one of four levels of its fade; or power, one of power_levels_mw"
    )
    power_levels_mw: tuple[Annotated[Real, Field(ge=0, le=1e6)], ...] = Field(
        default=(50, 100, 150, 200),
        description="of reports; [] for exact power",
        max_length=MAX_RATES,
    )
    sidelink_power: Annotated[Literal["auto", "fixed"], Word] = key(
        "auto", "of signals to other pairs: auto, from the pair's own price; or fixed"
    )
    indicator_power_mw: Real = key(250, "the fixed power, and then the uplink's limit", 1e-6, 1e6)
    uplink_power: Annotated[Literal["auto", "target"], Word] = key(
        "auto", "of signals to the BS: auto, from the pair's own links and price; or target"
    )
    target_snr_db: Real = key(16, "the target: the mean SNR at the BS", -50, 100)
    power_offset_db: Real = key(0, "added to the power of all signalling", -100, 100)
    tone_cap_db: SwitchableDb = key(
        -20, "the most power of an auto signal to other pairs, over its usual burst's", -1000, 1000
    )
    cell_codes: Annotated[Literal["own", "shared"], Word] = key(
        "own", "own: another cell's signal is noise to a BS; shared: the BS takes it for its own"
    )
    detection_snr_db: SwitchableDb = key(-4, "weaker signals go unheard", -1000, 1000)
    capture_db: SwitchableDb = key(
        10, "this far above the rest, the strongest reads as single", 0, 1000
    )
    false_alarm: Real = key(0, "the chance that an idle RE reads as single", 0, 1)
    self_interference_db: SwitchableDb = key(110, "cancelled of a pair's own indicator", 0, 1000)
    self_interference_on: Annotated[Literal["rb", "re"], Word] = key(
        "rb", "what is left covers the indicator's rb, or only its re"
    )
    grant_loss: Real = key(0, "the chance that a grant reaches nobody", 0, 1)
    grant_delay_slots: Count = key(0, "LTE takes 4", 0, MAX_DELAY_SLOTS)
    decision_delay_slots: Count = key(0, "of pairs that decide alone", 0, MAX_DELAY_SLOTS)
    ack_loss: Real = key(0, "the chance that an ACK or NACK is lost", 0, 1)

    @property
    def res(self) -> int:
        """Returns K, the number of resource elements (REs), each of which fits one indicator."""
        return 12 * self.resource_blocks * self.orthogonal_codes // self.delta_shift

    @property
    def polls(self) -> int:
        """Returns K1, the number of reports that fit in the feedback RBs in one slot."""
        return 12 * self.resource_blocks


class Energy(Section):
    """The `[energy]` section gives the power that a device draws. It changes no decision."""

    listen_mw: Real = key(100, "in a slot in which it neither sends nor receives a burst", 0, 1e6)
    receive_mw: Real = key(300, "in a slot in which it receives a burst", 0, 1e6)
    transmit_mw: Real = key(250, "in a slot in which it sends, besides its amplifier", 0, 1e6)
    amplifier_efficiency: Real = key(
        0.44, "the part of the amplifier's power that is radiated", 0.001, 1
    )


# The keys that each kind of event takes, besides its range of slots.
_EVENT_KEYS = {
    "bs-outage": ("cells",),
    "jammer": ("x_m", "y_m", "power_mw", "res"),
    **dict.fromkeys(("selfish", "leave", "join"), ("pairs",)),
}


class Event(Section):
    """An `[[events]]` entry is something that happens over a range of slots, such as an outage."""

    kind: Annotated[Literal["bs-outage", "jammer", "selfish", "leave", "join"], Word] = key(
        ..., "bs-outage, jammer, selfish, leave (away in the range) or join (there only in it)"
    )
    from_slot: Count = key(0, "the first slot", 0, MAX_SLOTS)
    to_slot: Count | None = key(None, "the first slot after it; left out: never", 1, MAX_SLOTS)
    pairs: tuple[Annotated[str, BeforeValidator(_id_as_text)], ...] | None = key(
        None,
        "selfish, leave, join: the pairs' ids, which are 0, 1, ... unless a layout has its own",
    )
    cells: tuple[Annotated[str, BeforeValidator(_id_as_text)], ...] | None = key(
        None, "bs-outage: the cells' ids, likewise; left out: all"
    )
    x_m: Real | None = key(None, "jammer: east of the first BS", -1e6, 1e6)
    y_m: Real | None = key(None, "jammer: north of it", -1e6, 1e6)
    power_mw: Real | None = key(None, "jammer: on each of its REs", 0, 1e9)
    res: tuple[Count, ...] | None = key(None, "jammer: its REs, from 0; left out: all")

    @model_validator(mode="after")
    def _check_event(self) -> Self:
        """Refuses an empty range of slots, and keys that are missing or wrong for the kind."""
        if self.to_slot is not None and self.to_slot <= self.from_slot:
            raise ValueError("to_slot must be above from_slot")
        for name in ("pairs", "cells", "x_m", "y_m", "power_mw", "res"):
            given, belongs = getattr(self, name), name in _EVENT_KEYS[self.kind]
            if given is not None and not belongs:
                raise ValueError(f"{name} does not apply to {self.kind}; remove it")
            if belongs and (given == () or (given is None and name not in ("res", "cells"))):
                raise ValueError(f"a {self.kind} event needs {name}; add it")
        return self


class Compare(Section):
    """The `[compare]` section gives the defaults of the commands that compare modes."""

    modes: tuple[Mode, ...] = Field(
        default=DEFAULT_MODES, description="that `compare` and `scale` run, unless you name others"
    )
    realizations: Count = key(20, "that `compare` takes, if none are set", 1, MAX_REALIZATIONS)


class Keys(Section):
    """This model holds a scenario's top-level keys and its sections. It reads no files."""

    format_version: Count = key(
        FORMAT_VERSION, "of this file; 1 and 2 keep the models of earlier releases", 1
    )
    mode: Mode = key("bs-assisted", "a built-in scheme, or the name of a plug-in's file")
    pairs: Count = key(50, "D2D pairs, in all cells together", 1, MAX_PAIRS)
    slots: Count = key(100_000, "of 1 ms each", 1, MAX_SLOTS)
    warmup_fraction: Real = key(0.2, "the first slots, left out of the statistics", 0, 0.99)
    seed: Count = key(1, "of every random stream", 0, 2**63 - 1)
    realizations: Count = key(1, "independent drops; see [compare] too", 1, MAX_REALIZATIONS)
    cell: Cell = Cell()
    network: Network = Network()
    bs: BaseStation = BaseStation()
    radio: Radio = Radio()
    demand: Demand = Demand()
    traffic: Traffic = Traffic()
    mobility: Mobility = Mobility()
    scheduler: Scheduler = Scheduler()
    feedback: Feedback = Feedback()
    energy: Energy = Energy()
    compare: Compare = Compare()
    events: tuple[Event, ...] = Field(default=(), max_length=10_000)
    params: dict[str, Annotated[Any, BeforeValidator(_check_param)]] = {}
    modes: dict[Mode, Annotated[dict[str, Any], BeforeValidator(flattened)]] = {}


# Each section's model, by the section's name in a scenario file. "" is the top level.
SECTIONS: dict[str, type[Section]] = {
    "": Keys,
    "cell": Cell,
    "network": Network,
    "bs": BaseStation,
    "radio": Radio,
    "demand": Demand,
    "traffic": Traffic,
    "mobility": Mobility,
    "scheduler": Scheduler,
    "feedback": Feedback,
    "energy": Energy,
    "compare": Compare,
    "events": Event,
}
