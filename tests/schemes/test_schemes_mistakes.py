"""A mistake in a scheme gives an error with its place, and never a crash or a wrong result."""

import re

import pytest
from shell import d2demu, slow

from d2demu.launch import InputError, Scenario, run

# One file, so that it is compiled once. `params.case` picks what pair 2 does wrong in slot 3.
AT_RUN_TIME = """
import math
import numpy as np

PARAMS = {"case": 0}
STATE = {"count": 0, "level": 0.0, "flag": False, "recent": [0.0] * 4, "tally": [0] * 2}
BS_STATE_OF_PAIR = {"served": 0.0}

def rounds(params):
    return ["tx->bs", "tx->tx"]

def now(pair):
    return pair.params.case if pair.number == 2 and pair.slot == 3 else 0

def signal(pair):
    case = now(pair)
    if case == 1: pair.tone(pair.res)
    if case == 2: pair.tone(1.5)
    if case == 3: pair.tone(0, pair.max_power_mw * 1.01)
    if case == 4: pair.report(-1, 0.0)
    if case == 5: pair.report(0, math.nan)
    if case == 6: pair.report(0, 1.0)
    if case == 7: pair.tone(0); pair.tone(1)
    if case == 8: pair.send()

def schedule(bs):
    case = bs.params.case if bs.slot == 3 else 0
    if case == 9: bs.tell(bs.pairs)
    if case == 33: bs.tell(1); bs.tell(1)
    if case == 10: bs.state_of(-1).served += 1

def decide(pair):
    case, state = now(pair), pair.state
    if case == 11: pair.send(pair.rates)
    if case == 12: pair.send(0, math.nan)
    if case == 13: pair.send(0, 1e9)
    if case == 14: state.recent[pair.slot + 1] = 1.0
    if case == 15: state.count += 0.5
    if case == 16: state.level = np.sqrt(-pair.fade)
    if case == 17 and np.sqrt(-pair.fade) > 1: pair.send()
    if case == 18: state.level = 1 / state.count
    if case == 19: state.recent = np.ones(9)
    if case == 20: state.flag = pair.slot
    if case == 21: state.level = pair.overheard_mw
    if case == 22: state.level = pair.heard_mw(pair.res)
    if case == 23: pair.tone(0)
    if case == 24: raise ValueError(f"of my own, in {pair.slot}")
    if case == 25: pair.send(); pair.send()
    if case == 26: state.level = state.recent[int(pair.random()) + 4]
    if case == 27: state.tally[0] = pair.fade
    if case == 28: state.tally[int(pair.random())] += 0.5
    if case == 29: state.level = 2 ** -pair.slot
    if case == 30: state.count = pair.slot * 6364136223846793005 % 7
    if pair.slot < 3: bar = 0.5
    if case == 31 and pair.fade > bar: pair.send()
    if case == 32: state.tally = state.tally * 0.5
    memory = {}
    memory[1] = 2.0**-pair.slot + 3**2
    if ~(pair.fade > 0) or memory[1] > 10: pair.send(-1)
"""
WORDS = {
    1: "that RE does not exist",
    2: "that RE does not exist",
    3: "over the limit",
    4: "that resource does not exist",
    5: "NaN",
    6: 'needs a round "tx->bs"',
    7: "its second",
    8: "send it in decide",
    9: "that pair does not exist",
    10: "that pair does not exist",
    11: "that rate does not exist",
    12: "NaN",
    13: "over the limit",
    14: "out of (range|bounds)",
    15: "start it as 0.0",
    16: "NaN",
    17: "NaN",
    18: "ZeroDivisionError",
    19: "ValueError",
    20: "a flag cannot hold",
    21: "needs OVERHEARS",
    22: "do not exist",
    23: "send tones and reports in signal",
    24: "of my own, in 3",
    25: "its second",
    26: "out of bounds",
    27: "start it as 0.0",
    28: "start it as 0.0",
    29: "negative power",
    30: "beyond 64 bits",
    31: "(has not been set|UnboundLocalError)",
    32: "start it as 0.0",
    33: "its second",
}
COMPILED_WITH_LINE = {14, 15, 16, 17, 20, *range(27, 33)}


def failure(path, debug=False, engine="local", **keys):
    with pytest.raises(InputError) as raised:
        run(Scenario(pairs=5, slots=10, **keys), engine=engine, plugins=[path], debug=debug)
    return str(raised.value)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    path = tmp_path_factory.mktemp("scheme") / "faulty.py"
    path.write_text(AT_RUN_TIME)
    return path


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("debug", [False, True], ids=["compiled", "debug"])
@pytest.mark.parametrize("case", WORDS)
def test_a_mistake_names_the_pair_and_slot(faulty, case, debug):
    said = failure(faulty, debug, params={"case": case})
    who = "at the BS" if case in (9, 10, 33) else "for pair 2"
    assert re.match(rf"faulty\.py.*, {who} in slot 3: .*{WORDS[case]}", said), said
    if debug or case in COMPILED_WITH_LINE:
        line = int(re.match(r"faulty\.py, line (\d+)", said)[1])
        assert re.search(rf"case == {case}\b", AT_RUN_TIME.splitlines()[line - 1])


def test_without_a_mistake_that_file_runs(faulty):
    summary = run(Scenario(pairs=5, slots=10), engine="local", plugins=[faulty]).summary
    assert (summary["mode"], summary["slots_by_outcome"]["idle"]) == ("faulty", 8)


@pytest.mark.parametrize(("case", "link"), [(11, "direct"), slow(9, "ray")])
def test_an_actor_reports_it_in_the_same_words(faulty, case, link, here):
    line = f"run --plugin {faulty} --pairs 5 --slots 10 --set params.case={case}"
    local, actors = d2demu(f"{line} --engine local"), d2demu(f"{line} --actors 2 --link {link}")
    assert local.status == actors.status == 2
    assert actors.err.partition("Error: ")[2] == local.err.partition("Error: ")[2] != ""


DECIDE = "def decide(pair):\n    "
WORD = "PARAMS = {'rule': {'default': 'pf', 'choices': ['pf', 'oldest']}}\n"
BEFORE_THE_RUN = [
    (DECIDE + "if pair.fadee > 1: pair.send()", "line 2.*fadee. Did you mean fade?"),
    (DECIDE + "pair.fade = 2.0", "line 2.*cannot be changed"),
    ("STATE = {'level': 0.0}\n" + DECIDE + "pair.state.levl = 1", "line 3.*Did you mean level?"),
    ("PARAMS = {'p': 0.5}\n" + DECIDE + "pair.params.p = 1.0", "line 3.*cannot be changed"),
    ("PARAMS = {'chance': 0.5}\n" + DECIDE + "x = pair.params.chanse", "line 3.*chance?"),
    (DECIDE + "x = missing + 1", "line 2.*missing"),
    (DECIDE + "x = open('f')", "line 2.*--debug"),
    ("SEEN = [0]\n" + DECIDE + "SEEN[0] += 1", "line 3"),
    (DECIDE + "pair.send(", "line 2: SyntaxError"),
    ("import random\n" + DECIDE + "random.random()", r"line 3.*pair\.random"),
    ("import numpy as np\n" + DECIDE + "np.random.rand()", r"line 3.*pair\.random"),
    (DECIDE + "return pair.fade > 2", r"line 2.*calling pair\.send"),
    ("n = 0\n" + DECIDE + "global n; n += 1", "line 3.*keep it in STATE"),
    (DECIDE + "print(f'{pair.fade:.2f}')", "line 2.*cannot format numbers"),
    ("BARS = {1: 2.0}\n" + DECIDE + "x = BARS[1]", "line 3.*cannot use BARS"),
    (WORD + DECIDE + "if pair.params.rule == 'PF': pair.send()", "line 3.*never 'PF'"),
    ("def decide(pair, slot): pass", r"line 1.*def decide\(pair\)"),
    ("PARAM = {'p': 1}\n" + DECIDE + "pass", "line 1.*Did you mean PARAMS"),
    ("def signal(pair): pass\n" + DECIDE + "pass", "needs a function rounds"),
    ("def schedule(bs): pass\n" + DECIDE + "pass", "there is none"),
    ("def rounds(p): return ['up']\ndef signal(pair): pass\n" + DECIDE + "pass", "tx->bs"),
    ("STATE = {'name': 'a'}\n" + DECIDE + "pass", "name must start as a number"),
    ("PARAMS = {'p': {'default': 2, 'range': (0, 1)}}\n" + DECIDE + "pass", "give 0 to 1"),
    ("PARAMS = {'p': {'default': 2, 'rnge': (0, 1)}}\n" + DECIDE + "pass", "Did you mean range"),
]


@pytest.mark.parametrize(("source", "words"), BEFORE_THE_RUN)
def test_a_mistake_in_the_text_names_its_line(tmp_path, source, words):
    (tmp_path / "p.py").write_text(source)
    said = failure(tmp_path / "p.py")
    assert re.match(rf"(?s)p\.py.*{words}", said), said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --mode aloah", "Did you mean aloha?"),
        ("run --mode aloha --set params.spar=2", "Did you mean spare?"),
        ("run --mode aloha --set params.spare=0", "give 0.01 to"),
        ("run --mode q-csma --set params.fixed=2", "true or false"),
        ("run --set modes.autonomous.params.spare=2", "has no such parameter"),
        ("run --set modes.autonomus.radio.margin_db=2", "Did you mean autonomous?"),
        ("compare --vary params.spare=2,3", "none of bs-assisted, autonomous has it"),
        ("run --mode aloha --debug --engine ray", "--debug runs in this process"),
    ],
)
def test_a_name_that_does_not_exist_is_refused(here, line, words):
    said = d2demu(line)
    assert (said.status, words in said.err) == (2, True), said.err
    assert not list(here.glob("runs/*"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            "def metric(p, r, q, v):\n    return v * p - q * r if p < 50 else (p - p) / 0.0",
            "2: .*NaN",
        ),
        (
            "def place(m, s, n, k):\n    return int(s[int(n * 8) - 1])\ndef update(*a): pass",
            "2: .*range",
        ),
    ],
)
def test_the_older_kinds_are_guarded_too(tmp_path, source, words):
    (tmp_path / "p.py").write_text(source)
    assert re.match(rf"p\.py, line {words}", failure(tmp_path / "p.py"))
