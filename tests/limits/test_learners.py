"""Learners within limits, their bounds, and the regret against the mixes that are allowed."""

import numpy as np
import pytest

from streamer.learners import Limits, create
from streamer.learners.best_crp import solve_within
from streamer.learners.registry import BUILT_IN
from streamer.scoring.regret import MOST_ASSETS, RegretBracket
from streamer.store.codec import pack, unpack
from tests.support import manual
from tests.support.bounds import bound
from tests.support.limits import assert_allowed, corners, random_limits
from tests.support.sequences import growths, hostile, market, play

THE_FOUR = ["small-loss", "gradual-variation", "average-optimism", "second-order"]
each_of_the_four = pytest.mark.parametrize("name", THE_FOUR)
FIRST_CAPPED = Limits([0, 0, 0], [0.3, 1, 1])
MIXED = Limits([0.2, 0, 0, 0.1], [0.2, 0.3, 1, 1], [([1, 2], 0.1, 0.4)])


def certified_best(rows, limits):
    """The best allowed mix's log wealth, once the list of corners has shown that none is better."""
    best = solve_within(lambda: [rows[:7], rows[7:]], limits)
    assert_allowed(best.weights, limits)
    slope = (rows / (rows @ best.weights)[:, None]).sum(axis=0)
    assert ((corners(limits) - best.weights) @ slope).max() < 1e-6
    assert best.gap < 1e-6
    assert best.log_wealth == pytest.approx(np.log(rows @ best.weights).sum())
    return best.log_wealth


def test_small_loss_plays_the_weights_of_an_independent_implementation():
    learner = create("small-loss", 3, limits=Limits(low=[0, 0, 0.3], high=[0.35, 1, 1]))
    expected = [[0.338699, 0.333276, 0.328025], [0.288814, 0.358610, 0.352576], [0.281028, 0.323654, 0.395319]]
    np.testing.assert_allclose(play(learner, [[1.1, 1, 0.9], [0, 1, 1], [1, 0.5, 2]])[1:], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("rounds", "inside", "clipped"), [(1000, 9.6, 55.9), pytest.param(10_000, 15.0, 521.0, marks=pytest.mark.long)]
)
def test_choosing_within_the_limits_beats_clipping_afterwards(rounds, inside, clipped):
    rows = np.tile([1, 0.9, 0.5], (rounds, 1))
    best = rounds * np.log(0.3 + 0.7 * 0.9)
    within = play(create("small-loss", 3, limits=FIRST_CAPPED), rows)
    afterwards = np.array([FIRST_CAPPED.nearest(x) for x in play(create("small-loss", 3), rows)])
    assert best - np.log(growths(within, rows)).sum() == pytest.approx(inside, abs=0.05)
    assert best - np.log(growths(afterwards, rows)).sum() == pytest.approx(clipped, abs=0.05)


def against(learner, rounds):
    """Each round ruins all but the asset that the learner holds least of, among those that it holds."""
    rows = []
    for _ in range(rounds):
        least_held = np.where(learner.weights > 1e-12, learner.weights, 2).argmin()
        rows.append(np.eye(learner.assets)[least_held])
        learner.update(rows[-1])
    return np.array(rows)


@each_of_the_four
@pytest.mark.parametrize("seed", range(6))
def test_each_bound_holds_on_hostile_sequences(name, seed):
    limits = random_limits(np.random.default_rng(seed), 4)
    options = {"horizon": 150} if name == "second-order" else {}
    if seed % 2:
        rows = against(create(name, 4, limits=limits, **options), 150)
    else:
        rows = hostile(seed, 150, 4)
        rows[:, limits.centre().argmax()] += 1e-3  # or every allowed mix might be ruined
    played = play(create(name, 4, limits=limits, **options), rows)
    assert_allowed(played, limits)
    best = certified_best(rows, limits)
    assert best - np.log(growths(played, rows)).sum() <= bound(name, rows, played, best, limits=limits)


@each_of_the_four
@pytest.mark.long
def test_each_bound_holds_where_the_starting_mix_breaks_it(name):
    rows = np.tile([1, 0.9, 0.1], (12_000, 1))
    options = {"horizon": len(rows)} if name == "second-order" else {}
    played = play(create(name, 3, limits=FIRST_CAPPED, **options), rows)
    best = len(rows) * np.log(0.3 + 0.7 * 0.9)
    allowed = bound(name, rows, played, best, copies=1, limits=FIRST_CAPPED)
    assert best - np.log(growths(played, rows)).sum() <= allowed < best - np.log(rows @ played[0]).sum()


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_learner_keeps_the_limits_through_zeros_and_a_restart(name):
    rows = hostile(3, 40, 4)
    first, second = create(name, 4, limits=MIXED), create(name, 4, limits=MIXED)
    assert_allowed(play(first, rows[:20]), MIXED)
    assert first.state().keys() == create(name, 4).state().keys()
    second.restore(unpack(pack(first.state())))
    np.testing.assert_array_equal(play(first, rows[20:]), play(second, rows[20:]))


@each_of_the_four
def test_they_keep_the_limits_through_extremes_and_past_the_horizon(name):
    rng = np.random.default_rng(0)
    options = {"horizon": 4} if name == "second-order" else {}
    for _ in range(10):
        limits = random_limits(rng, 4)
        rows = np.vstack([10.0 ** rng.uniform(-320, 308, (15, 4)), np.eye(4), market(0, 3, 4)])
        assert_allowed(play(create(name, 4, limits=limits, **options), rows), limits)


@each_of_the_four
def test_limits_that_never_bind_change_nothing(name):
    rows, prior = hostile(1, 50, 3), [3, 2, 1]
    loose = play(create(name, 3, prior=prior, limits=Limits([0] * 3, [1] * 3)), rows)
    np.testing.assert_allclose(loose, play(create(name, 3, prior=prior), rows), atol=1e-11)


@each_of_the_four
def test_a_prior_outside_the_limits_starts_inside_them(name):
    first = create(name, 3, prior=[0.8, 0.1, 0.1], limits=FIRST_CAPPED).weights
    assert first == pytest.approx([0.3, 0.35, 0.35])


@each_of_the_four
def test_a_round_that_only_a_forbidden_asset_survives_teaches_nothing(name):
    learner = create(name, 3, limits=Limits([0, 0, 0], [1, 1, 0]))
    before = play(learner, market(0, 5, 3))[-1]
    gradients = learner.gradients.copy()
    learner.update([0, 0, 1])
    np.testing.assert_array_equal(learner.weights, before)
    np.testing.assert_array_equal(learner.gradients, gradients)


@pytest.mark.parametrize("name", [*THE_FOUR, "eg"])
def test_a_change_of_limits_or_of_assets_keeps_what_was_learned(name):
    learner = create(name, 3, limits=FIRST_CAPPED)
    play(learner, np.tile([1, 0.7, 0.5], (200, 1)))
    learner.regroup([2, None, 0, 1])
    assert learner.weights[2] == pytest.approx(0.3)
    assert learner.weights[3] > learner.weights[0]
    learner.set_limits(Limits([0] * 4, [1, 1, 0.4, 1]))
    assert 0.399 < learner.weights[2] <= 0.4 + 1e-12
    learner.set_limits(None)
    assert learner.weights[2] > 0.45


@each_of_the_four
def test_a_restored_learner_that_is_then_told_its_limits_goes_on_exactly(name):
    rows = hostile(4, 30, 4)
    first, second = create(name, 4, limits=MIXED), create(name, 4)
    play(first, rows[:15])
    second.restore(first.state())
    second.set_limits(MIXED)
    np.testing.assert_array_equal(play(first, rows[15:]), play(second, rows[15:]))


def test_any_other_learner_goes_on_from_its_own_target():
    learner = create("buy-and-hold", 2, limits=Limits([0, 0], [0.6, 1]))
    assert play(learner, [[3, 1], [1 / 3, 1]])[:, 0] == pytest.approx([0.5, 0.6, 0.5])


@pytest.mark.parametrize(("limits", "message"), [(MIXED, "are for 4 assets, not 3"), ([0, 1], "must be a streamer")])
def test_limits_that_do_not_fit_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        create("small-loss", 3, limits=limits)


def ratios_of(rows, limits):
    return rows / growths(play(create("small-loss", limits.assets, limits=limits), rows), rows)[:, None]


def feed(bracket, ratios):
    for row in ratios:
        bracket.add(row[None])
    return bracket


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sequence", [market, hostile])
def test_the_regret_bounds_hold_against_the_allowed_mixes_as_those_change(sequence, seed):
    rng = np.random.default_rng(seed)
    limits = random_limits(rng, 4)
    ratios = ratios_of(sequence(seed, 120, 4) + 1e-6, limits)
    bracket = feed(RegretBracket(4, limits), ratios)
    for each in (limits, random_limits(rng, 4)):
        bracket.set_limits(each)
        assert bracket.low - 1e-7 <= certified_best(ratios, each) <= bracket.high + 1e-7
        if sequence is market:
            assert bracket.high - bracket.low < 0.01


def test_under_limits_the_upper_bound_still_counts_an_asset_that_has_left():
    ratios = ratios_of(market(0, 60, 3) * [1.05, 1, 1], FIRST_CAPPED)
    bracket = feed(RegretBracket(3, FIRST_CAPPED), ratios[:40])
    bracket.regroup([1, 2])
    feed(bracket, ratios[40:, 1:])
    ratios[40:, 0] = 1.0
    assert bracket.low <= certified_best(ratios, FIRST_CAPPED) <= bracket.high


def test_with_many_assets_the_first_order_bounds_are_of_the_allowed_mixes_too():
    assets = MOST_ASSETS + 1
    limits = Limits(np.zeros(assets), np.full(assets, 0.02))
    rows = market(0, 40, assets)
    rows[:, 0] *= 1.5
    ratios = ratios_of(rows, limits)
    bracket = feed(RegretBracket(assets, limits), ratios)
    assert bracket.low <= solve_within(lambda: [ratios], limits).log_wealth <= bracket.high < 1


def test_the_manuals_example_prints_what_it_says(capsys):
    (example,) = manual.blocks(manual.page("limits"), "python")
    exec(example)
    assert capsys.readouterr().out == example.rpartition("# ")[2]
