"""`band = "auto"`. The worked figures are from a separate implementation."""

import numpy as np
import pytest

import streamer
from streamer import InputError
from streamer.settings import Paper, Rebalance, Risk
from streamer.trading import region
from tests.support.driving import Driver, trades
from tests.support.sequences import market

THREE = ("A/USD", "B/USD", "C/USD")


def automatic(holdings, cash=0.0, least=0, fee=0.004, **settings):
    """Wants 60/30/10, with every price at 1."""
    paper = Paper(cash, fee, 0.0, holdings=dict(zip(THREE, holdings, strict=False)))
    options = {"learner": "fixed", "learner_options": {"weights": [6, 3, 1]}}
    return Driver(THREE, {"min_cost": least}, **options, rebalance=Rebalance("auto"), paper=paper, **settings)


@pytest.mark.parametrize(
    ("held", "least", "goal"),
    [
        ([0.72, 0.22, 0.06, 0], 0, [0.666168, 0.257813, 0.076019, 0]),
        ([0.72, 0.22, 0.06, 0], 0.02, [0.674534, 0.265466, 0.06, 0]),
        ([0.72, 0.22, 0.06, 0], 0.08, [0.72, 0.22, 0.06, 0]),
        ([0.63, 0.21, 0.06, 0.1], 0, [0.63, 0.280873, 0.089127, 0]),
        ([0, 0, 0, 1], 0, [0.6, 0.3, 0.1, 0]),
    ],
)
def test_the_worked_examples(held, least, goal):
    wanted = np.array([0.6, 0.3, 0.1, 0])
    widths = region.half_widths(wanted, 0.004)
    given = np.array(held, dtype=float), wanted, widths, np.array([least] * 3 + [0.0])
    assert widths == pytest.approx([0.070176, 0.064199, 0.036493, 0], abs=1e-6) and region.distance(*given) > 1
    assert region.way_back(*given)[0] == pytest.approx(goal, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_each_goal_lies_on_the_way_and_a_second_call_trades_nothing(seed):
    rng = np.random.default_rng(seed)
    held, wanted = rng.dirichlet(np.ones(6), 2) * (rng.random((2, 6)) > [[0.2], [0.2]]) + [1e-3, 0, 0, 0, 0, 0]
    held, wanted, none = held / held.sum(), wanted / wanted.sum(), np.zeros(6)
    widths = region.half_widths(wanted, rng.choice([0, 0.001, 0.012]))
    after, _ = region.way_back(held, wanted, widths, none)
    assert after.sum() == pytest.approx(1, abs=1e-12) and ((after - held) * (wanted - after) >= -1e-12).all()
    assert (after[wanted == 0] == 0).all() and region.distance(after, wanted, widths, none) < 1


def test_inside_the_region_it_says_how_far_it_may_go():
    decision = automatic([660, 260, 80]).close(A=1, B=1, C=1)["portfolio"]["decision"]
    edge = 0.06 * 2.4 / (0.06 / 0.070176 + 0.04 / 0.064199)
    assert (decision["drift"], decision["threshold"]) == pytest.approx((0.06, edge), abs=1e-5)
    assert decision["text"] == "no trade: 6% out of place, and the automatic band is 9.7%"


def test_outside_it_trades_part_of_the_way_and_a_command_goes_the_whole_way():
    driver = automatic([720, 220, 60], least=20)
    result = driver.close(A=1, B=1, C=1)
    assert trades(result) == [("sell", "A"), ("buy", "B")] and result["portfolio"]["decision"]["limits"] == ["minimum"]
    assert float(result["portfolio"]["balances"]["A"]) == pytest.approx(674.534, abs=0.01)
    assert trades(driver.close(A=1, B=1, C=1)) == []
    driver.rules = {}
    driver.relist()
    assert [*driver.priced(A=1, B=1, C=1).command("rebalance")["orders"]["weights"].values()] == pytest.approx(
        [0.6, 0.3, 0.1], abs=0.001
    )


@pytest.mark.parametrize("start", [{"holdings": [], "cash": 1000.0}, {"holdings": [620, 290, 90], "fee": 0.0}])
def test_a_first_purchase_and_a_free_trade_go_the_whole_way(start):
    weights = automatic(**start).close(A=1, B=1, C=1)["portfolio"]["weights"]
    assert [*weights.values()] == pytest.approx([0.6, 0.3, 0.1], abs=1e-6)


def test_max_turnover_applies_afterwards_and_a_stale_coin_takes_no_part():
    balances = automatic([720, 220, 60], risk=Risk(max_turnover=0.01)).close(A=1, B=1, C=1)["portfolio"]["balances"]
    assert float(balances["A"]) == pytest.approx(710)
    (driver := automatic([600, 300, 100])).close(A=1, B=1, C=1)
    assert trades(driver.close(A=2, B=1)) == [("sell", "A"), ("buy", "B")]


def test_a_backtest_and_a_sweep_take_it_and_it_saves_fees():
    prices = 100 * np.cumprod(market(0, 400, 5), axis=0)
    alone = [streamer.backtest(prices, band=band, fee=0.004).summary["results"][0] for band in ("0.02", "auto", 0.1)]
    assert alone[1]["fees"] - 40 < (alone[0]["fees"] - 40) / 3  # each pays 40 for its first purchase
    found = streamer.sweep(prices, band=[0.02, "auto", 0.1], fee=0.004, workers=1).summary["results"]
    assert [(each["band"], each["wealth"]) for each in found] == [
        (band, pytest.approx(result["wealth"], rel=1e-6))
        for band, result in zip([0.02, "auto", 0.1], alone, strict=True)
    ]
    assert streamer.sweep(prices, band="auto", workers=1).summary["best"]["band"] == "auto"
    with pytest.raises(InputError, match='--band: expected a number or "auto", got "wide"'):
        streamer.backtest(prices, band="wide")
