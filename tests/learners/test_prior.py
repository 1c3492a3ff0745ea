"""The paper's four, started at the user's weights. The figures are from a separate implementation."""

import numpy as np
import pytest

from streamer.learners import create
from streamer.learners.best_crp import solve
from tests.learners.test_paper import lopsided
from tests.support.bounds import bound
from tests.support.sequences import growths, hostile, market, play

PRIOR = [0.6, 0.3, 0.1]
each_of_the_four = pytest.mark.parametrize(
    "name", ["small-loss", "gradual-variation", "average-optimism", "second-order"]
)
INPUTS = {
    "the favourite is dead": np.tile([0.0, 1.0, 1.0], (1500, 1)),
    "only the outsider lives": np.tile([0.0, 0.0, 1.0], (1500, 1)),
    "the favourite dies late": np.repeat([[1.0, 0.0, 0.0], [0.0, 0.1, 1.0]], [300, 1200], axis=0),
    "lopsided": lopsided(2)[:1500],
    "hostile": hostile(3, 400, 3),
}


def test_the_worked_example():
    learner = create("small-loss", 3, prior=[6, 3, 1])
    played = play(learner, [[0, 1, 1], [1, 0.5, 2]])
    expected = [PRIOR, [0.493386, 0.397695, 0.108919], [0.512929, 0.370641, 0.116431]]
    np.testing.assert_allclose(played, expected, atol=1e-6)
    assert learner.diagnostics()["S"] == pytest.approx(0.538001, abs=1e-6)


@pytest.mark.parametrize(("row", "regret"), [([0, 1, 1], 15.9), ([0.5, 1, 1], 14.4), ([0, 0, 1], 34.5)])
def test_the_regret_is_the_reference(row, regret):
    rows = np.tile(row, (3000, 1))
    played = play(create("small-loss", 3, prior=PRIOR), rows)
    assert -np.log(growths(played, rows)).sum() == pytest.approx(regret, abs=0.05)


@each_of_the_four
@pytest.mark.parametrize("case", INPUTS)
@pytest.mark.parametrize("prior", [PRIOR, [0.9, 0.08, 0.02]])
def test_each_bound_holds_with_its_further_term(name, case, prior):
    rows = INPUTS[case]
    best = solve(lambda: [rows], 3)
    played = play(create(name, 3, prior=prior, **({"horizon": len(rows)} if name == "second-order" else {})), rows)
    limit = bound(name, rows, played, best.log_wealth)
    assert best.log_wealth + best.gap - np.log(growths(played, rows)).sum() <= limit
    if case == "only the outsider lives" and prior == PRIOR:  # so a learner that stood still would fail
        assert best.log_wealth - np.log(rows @ prior).sum() > limit


@each_of_the_four
def test_it_stays_at_the_prior_while_nothing_moves_and_equal_weights_change_nothing(name):
    options = {"horizon": 4} if name == "second-order" else {}
    np.testing.assert_allclose(play(create(name, 3, prior=PRIOR, **options), np.ones((15, 3))), [PRIOR] * 16, atol=0.02)
    rows = market(1, 50, 3)
    np.testing.assert_allclose(play(create(name, 3, prior=[2, 2, 2]), rows), play(create(name, 3), rows), atol=1e-12)


def test_second_order_is_its_copies_after_a_doubling_too():
    rows = hostile(0, 4 + 8, 3)
    played = play(create("second-order", 3, horizon=4, prior=PRIOR), rows)
    rates = create("second-order", 3, horizon=8).rates
    copies = np.array([play(create("average-optimism", 3, eta=eta, prior=PRIOR), rows[4:]) for eta in rates])
    wealths = np.array([growths(copy, rows[4:]).prod() for copy in copies])
    np.testing.assert_allclose(played[-1], wealths @ copies[:, -1] / wealths.sum(), atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_small_loss_trails_the_fixed_mix_by_at_most_half_of_s(seed):
    rows, learner = hostile(seed, 300, 3), create("small-loss", 3, prior=PRIOR)
    behind = np.log(rows @ PRIOR).sum() - np.log(growths(play(learner, rows), rows)).sum()
    assert behind <= learner.diagnostics()["S"] / 2


@pytest.mark.parametrize("prior", [[1, 0, 1], [1, 1], [1, -1, 1], [1, np.nan, 1], {"A": 1, "B": 1, "C": 1}])
def test_a_prior_that_is_no_portfolio_is_refused(prior):
    with pytest.raises(ValueError, match="prior"):
        create("small-loss", 3, prior=prior)
