"""The collision formulas against enumeration, sampling and the emulator itself."""

import math
from itertools import product

import numpy as np
import pytest

from d2demu.analysis.theory import collisions
from d2demu.analysis.theory.collisions import Contest, first_slot, monte_carlo, re_chances
from d2demu.launch import Scenario, run
from d2demu.scenario.drop.survey import survey


def enumerated(chances):
    """Every way for the pairs to take REs."""
    pairs, res = chances.shape
    return sum(
        math.prod(chances[i, j] for i, j in enumerate(taken))
        for taken in product(range(res), repeat=pairs)
        if all(taken.count(j) != 1 for j in taken)
    )


def needs_mw(pairs, seed):
    """From links that need a microwatt to those that are out of range."""
    return 10 ** np.random.default_rng(seed).uniform(-3, 3.3, pairs)


@pytest.mark.parametrize(("pairs", "res"), [(1, 3), (2, 9), (3, 5), (4, 6), (5, 4), (7, 3)])
def test_corrected_equals_enumeration(pairs, res):
    for seed in range(3):
        chances = np.random.default_rng(seed).dirichlet(np.full(res, 0.5), pairs)
        assert collisions.corrected(chances) == pytest.approx(enumerated(chances), rel=1e-10)


def test_four_alike_pairs_on_paper():
    # All on one RE: K ways. Two and two: 3 K (K - 1) ways.
    assert collisions.corrected(np.full((4, 72), 1 / 72)) == pytest.approx(
        (72 + 3 * 72 * 71) / 72**4
    )


def test_a_pairs_chances_on_paper():
    # P - 5 lies below 5 when 10 / |h|^2 < 10, and below 15 when it is < 20; then it is clipped.
    contest = Contest(np.array([10.0]), np.array([5.0]), np.array([-20.0, -10, 5, 15, 30, 40]), 25)
    one, half = math.exp(-1), math.exp(-0.5)
    assert re_chances(contest)[0] == pytest.approx([0, one, half - one, 1 - half, 0, 0])


@pytest.mark.parametrize(("res", "seed", "queued"), [(6, 0, 0), (12, 1, 0), (12, 2, 1), (24, 3, 0)])
def test_corrected_agrees_with_monte_carlo_at_fifty_pairs(res, seed, queued):
    contest = first_slot(needs_mw(50, seed), res, 250)
    credit_mw = queued * np.random.default_rng(seed).uniform(0, 100, 50)
    contest, trials = contest._replace(credit_mw=credit_mw), 200_000
    share = monte_carlo(contest, trials, seed).share
    assert share * trials > 200
    # Three standard errors, and 2% for the approximation.
    allowed = 3 * math.sqrt(share / trials) + 0.02 * share
    assert collisions.corrected(re_chances(contest)) == pytest.approx(share, abs=allowed)


@pytest.mark.parametrize("res", [12, 72])
def test_the_approximation_is_a_little_low_where_it_takes_over(res):
    for seed in range(2):
        chances = re_chances(first_slot(needs_mw(collisions.EXACT_PAIRS + 1, seed), res, 250))
        truth = collisions.exact(chances)
        assert 0.85 * truth < collisions.corrected(chances) < 1.02 * truth
        assert collisions.corrected(chances) == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize(("lone", "expected"), [(0, 1), (1, 0)])
def test_a_crowd_that_is_sure_of_its_res(lone, expected):
    chances = np.eye(4)[[0] * 20 + [2] * 20 + [3] * lone]
    assert collisions.corrected(chances) == pytest.approx(expected, abs=1e-6)


def test_the_printed_formula_is_the_papers_term_by_term():
    need_mw, grid_mw = np.array([3.0, 20, 70]), np.linspace(0, 100, 4)
    e = np.column_stack([np.zeros(3), np.exp(-need_mw[:, None] / grid_mw[1:]), np.ones(3)])

    def alone(i, j):
        others = (1 - 2 * e[k, j - 1] + 2 * e[k, j] for k in range(3) if k != i)
        return 2 * (e[i, j - 1] - e[i, j]) * math.prod(others)

    def none_below(i, j):
        return math.prod(1 - sum(alone(n, k) for n in range(3) if n != i) for k in range(1, j))

    expected = 1 - sum(alone(i, j) * none_below(i, j) for i in range(3) for j in range(1, 5))
    assert collisions.printed(re_chances(first_slot(need_mw, 4, 100))) == pytest.approx(expected)
    assert expected > 1


def test_mending_the_sign_is_not_enough():
    # Two pairs on two REs collide half the time. The formula: 1 - 2 (1/4 + 1/4 x 3/4).
    chances = np.full((2, 2), 0.5)
    assert collisions.sign_mended(chances) == pytest.approx(1 / 8)
    assert collisions.corrected(chances) == pytest.approx(1 / 2)


def test_the_printed_formula_overflows_to_none():
    assert collisions.printed(np.full((2000, 2), 0.5)) is None


def test_an_event_never_seen_has_an_upper_limit():
    measured = monte_carlo(first_slot(np.ones(1), 4, 250), 1000, 1)
    assert measured == pytest.approx((0, 0, 1 - 0.025**0.001))


def test_the_emulator_collides_as_the_formula_says(tmp_path):
    # With a period of one slot, every slot is a first slot.
    (tmp_path / "rate.csv").write_text("snr_db,rate_per_rb_kbps\n14,500\n")
    changes = {"radio.rates": tmp_path / "rate.csv", "scheduler.period_slots": 1}
    changes |= {"feedback.resource_blocks": 1, "feedback.delta_shift": 3, "slots": 250_000}
    scenario = Scenario.read("paper", changes)
    problem = survey(scenario, None, 0).problem
    expected = collisions.corrected(
        re_chances(first_slot(problem.snr[0] * problem.unit_power_mw, 12, 250))
    )
    counts = run(scenario, engine="local").summary["slots_by_outcome"]
    assert expected > 0.01
    assert counts["feedback_collision"] / 200_000 == pytest.approx(expected, rel=0.06)
