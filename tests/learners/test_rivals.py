import json
import math

import numpy as np
import pytest

from streamer.learners import best_crp, create, history
from streamer.learners.heuristics.rmr import geometric_median
from streamer.learners.registry import BUILT_IN
from streamer.learners.rivals import newton
from tests.support.needs import ROOT
from tests.support.sequences import growths, hostile, market, play

REFERENCE = json.loads((ROOT / "tests/data/rivals.json").read_text())


def regret(learner, rows):
    return best_crp.solve(lambda: [rows], rows.shape[1]).log_wealth - np.log(growths(play(learner, rows), rows)).sum()


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: f"{case['learner']} {case['options']}")
def test_the_reference_weights(case):
    played = play(create(case["learner"], 3, **case["options"]), np.array(REFERENCE["relatives"]))
    np.testing.assert_allclose(played, case["weights"], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("eg-tilde", {"horizon": 200}, 35.31910888),
        ("bsm", {}, 15.82117240),
        ("bisons", {"horizon": 200}, 57.15508307),
        ("bisons", {"horizon": 200, "bias": 0.25, "eta": 0.5, "beta": 0.07}, 25.39848128),
        ("pae-dons", {"horizon": 200}, 57.53640594),
        ("pae-dons", {"horizon": 200, "eta": 1}, 9.18034990),
        ("lb-ftrl", {}, 4.37732952),
        ("vb-ftrl", {}, 31.62393759),
        ("vb-ftrl", {"barrier": 1, "volume": 0.5}, 5.95461373),
        ("ada-barrons", {"horizon": 200}, 57.52680030),
        ("ada-barrons", {"horizon": 200, "eta": 1}, 3.70581536),
    ],
)
def test_the_reference_regrets(name, options, expected):
    assert regret(create(name, 2, **options), np.tile([1.0, 0.5], (200, 1))) == pytest.approx(expected, abs=1e-6)


def test_an_entry_that_rounding_left_just_under_its_floor_stays_pinned():
    start = np.array([0.5, 0.4, np.nextafter(0.1, 0)])
    found = newton.minimise(lambda y: (y - [0.7, 0.4, -0.1], np.eye(3)), start, 1.0, floor=0.1)
    assert found == pytest.approx([0.6, 0.3, 0.1])


T, K = 2000, 3 * math.log(3)


@pytest.mark.parametrize(
    ("name", "options", "bound"),
    [
        ("eg-tilde", {"horizon": T}, 3 * K ** (1 / 3) * T ** (2 / 3) + K ** (2 / 3) * T ** (1 / 3)),
        ("bsm", {}, 2 * (math.sqrt(3 * T) + 3) * (1 + math.log(2 + 1.5 * math.sqrt(3 * T)))),
        ("lb-ftrl", {}, 3 * math.log(2 * T) + 1 + 1.05 * T / 2),
        ("vb-ftrl", {}, 90 * math.log(T + 48)),
    ],
)
@pytest.mark.long
def test_a_bound_holds_on_a_horse_race_where_uniform_breaks_it(name, options, bound):
    rows = np.eye(3)[np.random.default_rng(0).choice(3, T, p=[0.9, 0.1, 0])]
    assert regret(create(name, 3, **options), rows) <= bound < regret(create("uniform", 3), rows)


def test_no_credit_of_pae_dons_passes_its_bound():
    learner = create("pae-dons", 3, horizon=128, eta=1.0)
    for t, row in enumerate(hostile(0, 128, 3), start=1):
        learner.update(row)
        assert learner.credit.max() <= 2 * math.log(t) + math.log(7)


@pytest.mark.parametrize("name", ["eg-tilde", "bisons", "pae-dons", "ada-barrons"])
def test_past_its_horizon_a_learner_starts_afresh_with_twice_that(name):
    rows = hostile(1, 15, 3)
    np.testing.assert_allclose(
        play(create(name, 3, horizon=5), rows)[6:], play(create(name, 3, horizon=10), rows[5:])[1:], atol=1e-12
    )


@pytest.mark.parametrize("name", BUILT_IN)
def test_flat_prices_move_no_learner(name):
    played = play(create(name, 3), np.ones((70, 3)))
    np.testing.assert_allclose(played, np.tile(played[0], (71, 1)), atol=1e-8)


def test_a_learner_that_grows_has_a_limit_of_rounds(monkeypatch):
    monkeypatch.setattr(history, "MOST_ROUNDS", 5)
    with pytest.raises(ValueError, match="plays at most 5"):
        play(create("corn", 2), market(0, 6, 2))


def test_anticor_moves_weight_by_its_claims():
    rows, window, d = market(3, 40, 4), 2, 4
    played = play(create("anticor", d, window=window), rows)
    for t in range(2 * window, len(rows)):
        earlier, later = np.log(rows[t - 2 * window : t - window]), np.log(rows[t - window : t])
        c, means = np.corrcoef(earlier.T, later.T)[:d, d:], later.mean(axis=0)
        expected = held = played[t - 1] * rows[t - 1] / played[t - 1].dot(rows[t - 1])
        for i in range(d):
            claims = [
                (c[i, j] + max(0, -c[i, i]) + max(0, -c[j, j])) * (means[i] >= means[j] and c[i, j] > 0)
                for j in range(d)
            ]
            if sum(claims):
                expected = expected + held[i] * (np.array(claims) / sum(claims) - np.eye(d)[i])
        np.testing.assert_allclose(played[t], expected, atol=1e-12)


def test_cwmr_follows_its_quadratic():
    from streamer.learners.simplex import project

    learner, x, s, phi = create("cwmr", 3, epsilon=1.4), np.full(3, 1 / 3), np.full(3, 1 / 9), 2.0
    for a in market(0, 8, 3) ** 5:
        m, v, e = s @ a / s.sum(), s @ a**2, 1.4 - a @ x
        k = v - m * (s @ a) + phi**2 * v / 2
        roots = np.roots([k**2 - phi**4 * v**2 / 4, 2 * e * k, e**2 - phi**2 * v])
        rate = max(0, *roots[np.isreal(roots)].real)
        x = project(x - rate * s * (a - m))
        s = 1 / (1 / s + rate * phi * a**2 / ((math.sqrt(rate**2 * phi**2 * v**2 + 4 * v) - rate * phi * v) / 2))
        s /= 3 * s.sum()
        learner.update(a)
        np.testing.assert_allclose(learner.weights, x, atol=1e-7)


def test_wmamr_of_one_round_is_pamr_and_the_median_ignores_an_outlier():
    rows = market(0, 30, 3)
    np.testing.assert_array_equal(play(create("wmamr", 3, window=1), rows), play(create("pamr", 3), rows))
    assert geometric_median(np.array([[1.0, 1], [1, 1], [1, 1], [90, 7]])).tolist() == [1, 1]
    assert geometric_median(np.array([[0.0, 0], [2, 0], [1, 9]])) == pytest.approx([1, 3**-0.5], abs=1e-6)
