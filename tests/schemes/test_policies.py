"""Policies: plug-ins with `act(seen)`, which run as ordinary Python."""

import numpy as np
import pytest
from policies import ACT, DECIDE, EVERYTHING, MIXES, act, bold, stepped
from rig import assert_alike, make_realization, play
from shell import d2demu, figures

from d2demu.launch import InputError, Scenario, Simulation, compare, run
from d2demu.launch.cluster import session
from d2demu.schemes.plugins.files import read_plugins

SMALL = Scenario(pairs=18, slots=260, realizations=2)
BEST_OF_ALL = """import numpy as np


def act(seen):
    best = seen["benefit_mw"] == seen["benefit_mw"].max(axis=1, keepdims=True)
    return np.where(best & (seen["benefit_mw"] > 0), seen["best_rate"], -1)
"""
WITH_MEMORY = """import numpy as np

PARAMS = {"rest_slots": {"default": 3, "tune": (1, 3, 9)}}
STATE = {"last_sent": -100}


def act(seen):
    state = seen["state"]
    sends = (seen["slot"] - state["last_sent"] > seen["params"].rest_slots) & (seen["fade"] > 1)
    state["last_sent"][sends] = seen["slot"][sends]
    return np.where(sends, seen["best_rate"], -1)
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policies")
    texts = {"acting": ACT, "compiled": DECIDE, "best": BEST_OF_ALL, "resting": WITH_MEMORY}
    for name, text in texts.items():
        (folder / f"{name}.py").write_text(text)
    return {name: folder / f"{name}.py" for name in texts}


def summary_of(scenario, plugin, **options):
    return run(scenario, plugins=[plugin], **{"engine": "local", **options}).summary


@pytest.mark.parametrize("changes", MIXES.values(), ids=MIXES)
def test_one_rule_gives_one_digest_stepped_as_a_policy_and_compiled(files, changes):
    scenario = SMALL.set(changes)
    external = Simulation(scenario.set({"mode": "external"}), overhears=True)
    by_steps = stepped(external, act).result().summary
    assert by_steps["bursts_per_slot"] > 0.3 and by_steps["lost_bursts_per_slot"] > 0
    for name in ("acting", "compiled"):
        summary = summary_of(scenario, files[name])
        assert (summary["digest"], summary["yardstick"]) == (by_steps["digest"], False)


def test_a_function_will_do_and_sees_all_subbands_at_once():
    scenario = SMALL.set(EVERYTHING)
    by_steps = stepped(Simulation(scenario.set({"mode": "external"})), bold).result().summary
    for options in ({}, {"shards": 2}):
        summary = summary_of(scenario, bold, **options)
        assert (summary["mode"], summary["digest"]) == ("bold", by_steps["digest"])
    rows = compare(SMALL, plugins=[lambda seen: bold(seen)]).summary["rows"]
    assert [row["mode"] for row in rows] == ["bs-assisted", "autonomous", "policy"]


@pytest.mark.parametrize(
    ("mode", "changes"), [("acting", {}), ("resting", {}), ("bold", EVERYTHING)]
)
def test_blocks_of_pairs_reach_the_local_engines_state(files, mode, changes):
    plugins, keys = read_plugins([files.get(mode, bold)]), {"mode": mode, "pairs": 20, **changes}
    local, played = (make_realization(keys, plugins=plugins) for _ in range(2))
    play([played], 3, 130)
    local.advance(130)
    assert_alike(played, local)


def test_a_policy_has_parameters_and_a_memory(files):
    scenario = SMALL.set({"params.rest_slots": 9, "realizations": 1})
    log = run(scenario, plugins=[files["resting"]], engine="local", log="bursts").bursts.to_pandas()
    assert log.groupby("id")["slot"].diff().min() == 10


def test_a_policy_that_reads_other_rows_is_found_and_marked(files):
    summary = summary_of(SMALL, files["best"])
    assert summary["centralized"] and summary["yardstick"]
    assert "centralized" in " ".join(summary["notes"])
    assert summary["digest"] == run(SMALL.set({"mode": "ideal"}), engine="local").summary["digest"]
    for options in ({"engine": "ray", "actors": 2}, {"shards": 2}):
        with pytest.raises(InputError, match=r"best (is centralized|cannot be split)"):
            summary_of(SMALL, files["best"], **options)
    weights = np.ones(18)
    assert summary_of(SMALL, lambda seen: bold(seen | {"fade": seen["fade"] * weights}))[
        "centralized"
    ]


def test_one_that_reads_them_only_later_is_stopped():
    def sly(seen):
        lowest = seen["fade"].mean() if seen["slot"].max() > 300 else 0
        return np.where(seen["fade"] > 2 * lowest, seen["best_rate"], -1)

    with pytest.raises(InputError, match=r"sly\.py, in slot \d+: .*CENTRALIZED = True"):
        summary_of(SMALL.set({"slots": 3000}), sly)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return np.where(np.random.rand(*rate.shape) < 0.5, rate, -1)", 'seen\\["random"\\]'),
        ("return rate + 99", "in slot 0: pair 0: the rate \\d+ does not exist"),
        ("return None", "in slot 0: rate has the shape \\(\\)"),
        ("return seen['fading']", "line 6, in slot 0: KeyError: 'fading'"),
    ],
)
def test_a_policys_fault_is_named(here, body, words):
    text = f"import numpy as np\n\n\ndef act(seen):\n    rate = seen['best_rate']\n    {body}\n"
    (here / "faulty.py").write_text(text)
    with pytest.raises(InputError, match=f"faulty.py.*{words}"):
        summary_of(SMALL, "faulty.py")


def test_the_commands_take_a_policy_with_its_weights(here):
    np.save("weights.npy", [1.0])
    text = 'import numpy as np\n\nW = np.load("weights.npy")\n\n\ndef act(seen):\n'
    (here / "mine.py").write_text(
        text + '    return np.where(seen["fade"] > W[0], seen["best_rate"], -1)\n'
    )
    line = "compare --plugin mine.py --pairs 5 --slots 60 --realizations 2 --out c --json"
    assert d2demu(line).json["rows"][2]["bursts_per_slot"] > 1
    said = d2demu("explain c --mode mine --slot 9 --plugin mine.py")
    assert "its policy chose rate" in " ".join(said.out.split()), said.err
    assert d2demu("replay c --slots 5 --plugin mine.py").status == 0
    np.save("weights.npy", [2.0])
    said = d2demu("explain c --mode mine --slot 9 --plugin mine.py")
    assert (said.status, "weights.npy" in said.err) == (2, True)


@pytest.mark.slow
def test_ray_actors_and_tasks_give_the_local_figures(files):
    plugins = [
        files["acting"],
        files["best"],
        files["resting"],
        lambda seen: seen["best_rate"] // 2,
    ]
    with session.cluster(None):
        for plugin in plugins:
            actors = {} if plugin is files["best"] else {"actors": 3}
            on_actors = summary_of(SMALL, plugin, engine="ray", **actors)
            assert figures(on_actors) == figures(summary_of(SMALL, plugin))
        local, tasks = (compare(SMALL, plugins=plugins, engine=e).summary for e in ("local", "ray"))
    assert figures(tasks) == figures(local)
