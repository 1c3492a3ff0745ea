"""A backtest's guarantee and its curve of regret, against the theorems as the learners' own tests write them out."""

import math

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.learners import Learner, Limits, create
from tests.research.test_figures import data_of
from tests.support.bounds import bound
from tests.support.sequences import market, play

ROWS = market(1, 64, 3) ** 4
DAYS = pd.date_range("2024-01-01", periods=len(ROWS) + 1)
FRAME = pd.DataFrame(np.vstack([np.ones(3), ROWS.cumprod(axis=0)]), DAYS, ["A", "B", "C"])


def first_result(frame, learner, **options):
    return streamer.backtest(frame, learner, **options).summary["results"][0]


@pytest.mark.parametrize("prior", [None, [6, 3, 1]])
@pytest.mark.parametrize(
    ("name", "options"),
    [("small-loss", {}), ("gradual-variation", {}), ("average-optimism", {}), ("second-order", {"horizon": 64})],
)
def test_the_guarantee_is_the_theorems_figure(name, options, prior):
    options = {**options, "prior": prior} if prior else options
    found = first_result(FRAME, (name, options))
    best = np.log(ROWS @ list(found["best_crp_weights"].values())).sum()
    expected = bound(name, ROWS, play(create(name, 3, **options), ROWS), best, copies=7)
    assert found["regret_guarantee"] == pytest.approx(expected, rel=1e-6)
    assert found["regret"] < found["regret_guarantee"]
    basis = found["regret_guarantee_basis"]
    assert (basis["T"], basis["d"], basis["k"]) == pytest.approx((64, 3, 1 / 0.3 - 1 if prior else 0))


@pytest.mark.parametrize("name", ["small-loss", "gradual-variation", "average-optimism"])
def test_under_limits_it_is_against_the_best_mix_that_they_allow(name):
    found = first_result(FRAME, name, set={"limits.weights": {"A": [0, 0.2], "B": [0.5, 0.6]}})
    mixes = [(a, b, 1 - a - b) for a in np.linspace(0, 0.2, 41) for b in np.linspace(0.5, 0.6, 21)]
    best = max(mixes, key=lambda mix: np.log(ROWS @ mix).sum())
    assert list(found["best_crp_weights"].values()) == pytest.approx(best, abs=0.005)
    limits = Limits(low=[0, 0.5, 0], high=[0.2, 0.6, 1])
    played = play(create(name, 3, limits=limits), ROWS)
    expected = bound(name, ROWS, played, np.log(ROWS @ best).sum(), limits=limits)
    assert found["regret_guarantee"] == pytest.approx(expected, rel=1e-5)


def test_a_case_that_is_worked_by_hand():
    """A gains 10% a round and B nothing. The best mix is all A, which is the best asset of each round, so L is 0."""
    frame = pd.DataFrame({"A": 1.1 ** np.arange(11), "B": 1.0}, DAYS[:11])
    found = first_result(frame, "small-loss")
    factor = math.log(10) + 2
    assert found["regret_guarantee"] == pytest.approx(2 * factor * math.sqrt(18) + 2 * factor**2)
    assert found["best_crp_weights"] == {"A": 1, "B": 0}
    assert found["regret_guarantee_basis"]["L"] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("learner", "options", "words"),
    [
        ("eg", {}, "only the four learners"),
        ("second-order,horizon=32", {}, "longer than its horizon"),
        ("small-loss", {"set": {"limits.others": [0, 0.5]}}, "every coin to have had a price"),
        ("small-loss", {"ended": "write-off"}, "written off"),
        ("small-loss", {"ended": "sell"}, "list of assets changed"),
    ],
)
def test_where_none_is_claimed_the_result_says_why(learner, options, words):
    frame = FRAME.assign(C=FRAME["C"][5:40])
    result = streamer.backtest(frame, learner, **options)
    (found,) = result.summary["results"]
    assert found["regret_guarantee"] is None and words in found["regret_guarantee_basis"]["reason"]
    assert words in result.html() and math.isnan(result.regret()["guarantee"].iloc[-1])
    assert result.regret()["regret"].iloc[-1] == pytest.approx(found["regret"], abs=1e-6)


@pytest.mark.parametrize("learner", ["small-loss", "gradual-variation", "average-optimism", "second-order"])
def test_each_point_of_the_curve_is_what_a_run_of_that_length_gives(learner):
    curve = streamer.backtest(FRAME, ["uniform", learner]).regret(learner)
    assert list(curve.columns) == ["rounds", "regret", "guarantee"] and curve["rounds"].tolist() == [*range(1, 65)]
    for rounds in (2, 20, 64):
        shorter = first_result(FRAME[: rounds + 1], learner)
        point = curve.loc[DAYS[rounds] + pd.Timedelta(days=1)]
        assert point.tolist() == pytest.approx([rounds, shorter["regret"], shorter["regret_guarantee"]], abs=1e-5)


def test_none_is_claimed_for_one_round_where_the_formula_is_too_low():
    """One of 40 coins survives, so the regret is log 40. With T = 1, the formula gives 2.5."""
    prices = np.vstack([np.ones(40), np.eye(40)[0]])
    result = streamer.backtest(prices, "average-optimism", frictionless=True)
    (found,) = result.summary["results"]
    assert found["regret"] == pytest.approx(math.log(40))
    assert found["regret_guarantee"] is None and "two rounds" in found["regret_guarantee_basis"]["reason"]
    assert math.isnan(result.regret()[0, 2])


def test_a_delayed_run_says_that_its_regret_and_guarantee_are_those_of_no_delay():
    prompt, late = (streamer.backtest(FRAME, delay=delay) for delay in (0, 3))
    for figure in ("wealth_before_costs", "regret", "regret_guarantee"):
        assert late.summary["results"][0][figure] == pytest.approx(prompt.summary["results"][0][figure])
    assert "leave the delay out" in str(late) and "leave the delay out" not in str(prompt)


def test_a_long_run_has_200_lengths_and_the_report_draws_both():
    result = streamer.backtest(market(0, 500, 2).cumprod(axis=0))
    assert result.regret().shape == (200, 3) and result.regret()[-1, 0] == 499
    drawn = data_of(result.html())["runs"][0]["exact_regret"]
    (found,) = result.summary["results"]
    assert [drawn["regret"][-1], drawn["guarantee"][-1]] == pytest.approx([found["regret"], found["regret_guarantee"]])


class AllIn(Learner):
    def __init__(self, assets: int, column: int = 0) -> None:
        super().__init__(assets)
        self.weights = np.eye(assets)[column]

    def learn(self, relatives):
        return self.weights


def test_a_learner_of_ones_own_takes_options_from_python():
    third = (AllIn, {"column": 2})
    result = streamer.backtest(FRAME, [AllIn, third], frictionless=True)
    assert list(result.wealth.columns) == ["AllIn", "AllIn,column=2"]
    assert result.wealth.iloc[-1].tolist() == pytest.approx(FRAME[["A", "C"]].iloc[-1].tolist())
    assert result.weights(third).iloc[0].tolist() == [0, 0, 1]
    swept = streamer.sweep(FRAME, (AllIn, {"column": [0, 1, 2]}), frictionless=True, workers=1).summary["results"]
    assert [each["wealth"] for each in swept] == pytest.approx(FRAME.iloc[-1].tolist())
    with pytest.raises(streamer.InputError, match="Did you mean column"):
        streamer.backtest(FRAME, (AllIn, {"colum": 1}))


def test_options_may_be_numpys_numbers_and_arrays():
    for name, numpys, plain in [
        ("eg", {"eta": np.float64(0.5)}, {"eta": 0.5}),
        ("small-loss", {"prior": np.array([6, 3, 1])}, {"prior": [6, 3, 1]}),
        ("fixed", {"weights": {"A": np.int64(1)}}, {"weights": {"A": 1}}),
    ]:
        assert first_result(FRAME, (name, numpys)) == first_result(FRAME, (name, plain))
    for columns in (np.arange(3), list(np.arange(3)), range(3)):
        swept = streamer.sweep(FRAME, (AllIn, {"column": columns}), frictionless=True, workers=1).summary["results"]
        assert [each["wealth"] for each in swept] == pytest.approx(FRAME.iloc[-1].tolist())
