"""One set of checks, run on every learner."""

import numpy as np
import pytest

from streamer.learners import create
from streamer.learners.registry import BUILT_IN
from streamer.store.codec import pack, unpack
from tests.support.sequences import hostile, market, play

every_learner = pytest.mark.parametrize("name", BUILT_IN)
READS_PRICE_LEVELS = {"olmar", "rmr", "pamr", "wmamr", "cwmr", "anticor", "corn", "ensemble"}
SAMPLES_AT_RANDOM = {"universal"}


def assert_portfolios(played):
    assert (played >= 0).all()
    np.testing.assert_allclose(played.sum(axis=-1), 1, atol=1e-9)


@every_learner
@pytest.mark.parametrize("assets", [1, 2, 7])
def test_weights_stay_on_the_simplex_through_zeros_and_extremes(name, assets):
    extremes = 10.0 ** np.random.default_rng(1).uniform(-320, 308, (60, assets))
    one_survivor = np.eye(assets)[np.arange(60) // 3 % assets]
    rows = np.vstack([hostile(assets, 150, assets), one_survivor, extremes, np.ones((3, assets))])
    assert_portfolios(play(create(name, assets), rows))


@every_learner
@pytest.mark.parametrize(
    "bad",
    [
        [1, np.nan, 1],
        [np.nan] * 3,
        [1, np.inf, 1],
        [1, -1e-9, 1],
        [0, 0, 0],
        [1, 1],
        [[1, 1, 1]],
        1.0,
        "abc",
        None,
    ],
    ids=str,
)
def test_bad_relatives_raise_and_change_nothing(name, bad):
    learner = create(name, 3)
    play(learner, market(0, 3, 3))
    before = pack(learner.state())
    with pytest.raises(ValueError):
        learner.update(bad)
    assert pack(learner.state()) == before


@every_learner
def test_a_restored_learner_plays_the_same(name):
    rows, first, second = hostile(2, 60, 4), create(name, 4), create(name, 4)
    play(first, rows[:30])
    second.restore(unpack(pack(first.state())))
    np.testing.assert_array_equal(play(first, rows[30:]), play(second, rows[30:]))


@every_learner
@pytest.mark.long
def test_state_grows_only_if_the_learner_says_so(name):
    learner = create(name, 4)
    play(learner, market(3, 10, 4))
    size = len(pack(learner.state()))
    play(learner, market(4, 100 if learner.grows else 500, 4))
    assert (len(pack(learner.state())) > size + 16) == learner.grows  # counters take a byte or two more


@every_learner
@pytest.mark.parametrize("rounds", [0, 20])
@pytest.mark.parametrize("sources", [[2, None, 0, None], [1], [None, None]], ids=str)
def test_assets_can_come_and_go(name, rounds, sources):
    learner = create(name, 3)
    play(learner, hostile(5, rounds, 3))
    learner.regroup(sources)
    assert_portfolios(play(learner, hostile(6, 10, len(sources))))


@every_learner
def test_reordering_the_assets_keeps_what_was_learned(name):
    rows, order = market(7, 60, 4), [2, 0, 3, 1]
    learner = create(name, 4)
    play(learner, rows[:30])
    learner.regroup(order)
    expected = play(create(name, 4), rows)[31:, order]
    np.testing.assert_allclose(play(learner, rows[30:, order])[1:], expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - READS_PRICE_LEVELS))
def test_scaling_a_round_changes_nothing(name, seed):
    rows = hostile(seed, 80, 5) + 0.01 * (name in {"ons", "eg"})
    scales = 10.0 ** np.random.default_rng(seed).uniform(-200, 200, (80, 1))
    np.testing.assert_allclose(play(create(name, 5), rows * scales), play(create(name, 5), rows), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - SAMPLES_AT_RANDOM))
def test_permuting_the_assets_permutes_the_weights(name, seed):
    rows, order = market(seed, 80, 5) ** 10, np.random.default_rng(seed).permutation(5)
    np.testing.assert_allclose(play(create(name, 5), rows[:, order]), play(create(name, 5), rows)[:, order], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("smal-loss", {}, "Did you mean small-loss"),
        ("second-order", {"horizn": 5}, "no option horizn. Did you mean horizon"),
        ("second-order", {"horizon": 0}, "horizon must be"),
        ("average-optimism", {"eta": 0.5}, "eta must be"),
        ("fixed", {"weights": [1, 2]}, "needs 3 numbers"),
        ("fixed", {"weights": [1, -1, 1]}, "0 or more"),
        ("ensemble", {"members": ["eg"], "priors": [1, 1]}, "priors needs 1"),
        ("ensemble", {"members": []}, "at least one"),
        ("ensemble", {"members": ["nope"]}, 'no learner "nope"'),
        ("no_such_module:Learner", {}, "cannot be loaded"),
        ("pathlib:Path", {}, "not a subclass of Learner"),
    ],
)
def test_a_wrong_name_or_option_is_explained(name, options, message):
    with pytest.raises(ValueError, match=message):
        create(name, 3, **options)


def test_a_learner_can_be_named_by_module_and_class():
    learner = create("streamer.learners.baselines.fixed:Fixed", 2, weights=[1, 3])
    assert learner.weights.tolist() == [0.25, 0.75]
