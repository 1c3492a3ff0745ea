"""The paper's four learners against reference values and their own regret bounds."""

import json
import math

import numpy as np
import pytest

from streamer.learners import LogBarrier, create
from streamer.learners.best_crp import solve
from streamer.learners.paper.barrier import step
from tests.support import needs
from tests.support.bounds import bound
from tests.support.sequences import classic, growths, hostile, market, play

TRAJECTORIES = json.loads((needs.ROOT / "tests/data/trajectories.json").read_text())
WEALTHS = {
    "djia": (0.81182943, 0.81264342, 0.81220617, 1.2399),
    "msci": (0.92649711, 0.92675983, 0.92666083, 1.5057),
    "sp500": (1.64258216, 1.64816474, 1.64550786, 4.0686),
    "tse": (1.59503153, 1.59520732, 1.59510974, 6.7800),
    "nyse_o": (27.08254679, 27.07317717, 27.07924739, 250.5971),
    "nyse_n": (31.31246868, 31.52638926, 31.43614278, 120.3209),
}


@pytest.mark.parametrize(("case", "label"), [(c, k) for c in TRAJECTORIES for k in TRAJECTORIES[c]["weights"]])
def test_follows_the_reference_trajectory(case, label):
    name, *options = label.split()
    rows = TRAJECTORIES[case]["relatives"]
    learner = create(name, len(rows[0]), **{k: json.loads(v) for k, v in (o.split("=") for o in options)})
    np.testing.assert_allclose(play(learner, rows), TRAJECTORIES[case]["weights"][label], rtol=0, atol=1e-10)


@pytest.mark.parametrize("dataset", WEALTHS)
def test_reaches_the_reference_wealth(dataset):
    rows = classic(dataset)
    rounds, assets = rows.shape
    learners = [create("small-loss", assets), create("gradual-variation", assets)]
    learners.append(create("second-order", assets, horizon=rounds))
    wealths = [growths(play(learner, rows), rows).prod() for learner in learners]
    assert wealths == pytest.approx(WEALTHS[dataset][:3], abs=1e-6)
    best = solve(lambda: np.array_split(rows, 3), assets)
    assert math.exp(best.log_wealth) == pytest.approx(WEALTHS[dataset][3], abs=5.1e-5)
    assert best.gap < 1e-7


def lopsided(seed):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0, 0.4, (3000, 3)) * (rng.random((3000, 3)) > 0.5)
    rows[:, seed % 3] = 1.0
    return rows


INPUTS = {
    "constant": (lambda: np.tile([1.0, 0.5], (4000, 1)), True),
    "one coin is dead": (lambda: np.tile([1.0, 0.0], (2000, 1)), True),
    "lopsided 1": (lambda: lopsided(1), True),
    "lopsided 2": (lambda: lopsided(2), True),
    "hostile": (lambda: hostile(3, 500, 4), False),
    "market": (lambda: market(4, 500, 6), False),
}


@pytest.mark.parametrize("case", INPUTS)
@pytest.mark.parametrize("name", ["small-loss", "gradual-variation", "average-optimism", "second-order"])
def test_regret_stays_under_the_bound(name, case):
    make, breaks_uniform = INPUTS[case]
    rows = make()
    best = solve(lambda: [rows], rows.shape[1])
    played = play(create(name, rows.shape[1], **({"horizon": len(rows)} if name == "second-order" else {})), rows)
    limit = bound(name, rows, played, best.log_wealth)
    assert best.log_wealth + best.gap - np.log(growths(played, rows)).sum() <= limit
    if breaks_uniform:
        assert best.log_wealth - np.log(rows.mean(axis=1)).sum() > limit


@pytest.mark.parametrize(("name", "regret"), [("small-loss", 17.39), ("gradual-variation", 125.63)])
def test_regret_on_a_constant_input_is_the_reference(name, regret):
    rows = np.tile([1.0, 0.5], (20_000, 1))
    assert -np.log(growths(play(create(name, 2), rows), rows)).sum() == pytest.approx(regret, abs=0.005)


def test_second_order_starts_again_with_a_doubled_horizon():
    rows = market(0, 4 + 8 + 10, 3)
    played = play(create("second-order", 3, horizon=4), rows)
    np.testing.assert_array_equal(played[13:], play(create("second-order", 3, horizon=16), rows[12:])[1:])


@pytest.mark.parametrize("assets", [1, 2, 100_000])
def test_the_step_solves_its_equation(assets):
    rng = np.random.default_rng(assets)
    gradients, hint = rng.normal(0, 1e4, assets), -rng.random(assets)
    weights = step(gradients, 0.3, hint)
    multipliers = (1 - 0.3 * hint) / weights - 0.3 * gradients
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert np.ptp(multipliers) < 1e-6


def test_the_step_takes_any_rate_and_hint_rule():
    class Mine(LogBarrier):
        def tune(self, relatives, ratios):
            return 0.25, -self.weights * ratios

    expected = TRAJECTORIES["hand"]["weights"]["average-optimism eta=0.25"][1]
    np.testing.assert_allclose(play(Mine(2), [[1.0, 0.5]])[1], expected, atol=1e-12)
