"""A close whose value is unsure is shown and marked, but leaves no mark on a figure."""

import numpy as np
import pandas as pd
import pytest

import streamer
from tests.research.test_figures import data_of
from tests.support import needs

DAYS = pd.date_range("2024-01-01", periods=80)
WALK = np.exp(np.random.default_rng(0).normal(0, 0.01, (80, 2)).cumsum(axis=0))
HOLDERS = ["fixed,weights={B=1}", "buy-and-hold"]
FREE = {"fee": 0, "slippage": 0}
LATE_SWAP = [("2024-02-14", "swap", "A", 10)]


def split(halted=slice(36, 39)):
    """A is halted, and comes back split in ten on 9 February. Also returns the true prices of one old coin."""
    true = pd.DataFrame(WALK, DAYS, ["A", "B"])
    true.iloc[halted, 0] = np.nan
    quoted = true.copy()
    quoted.iloc[halted.stop :, 0] /= 10
    return quoted, true


def test_a_late_swap_leaves_the_figures_of_the_sure_closes():
    quoted, true = split()
    result = streamer.backtest(quoted, HOLDERS, events=LATE_SWAP, **FREE)
    found = result.summary["results"][1]
    sure = result.sure["buy-and-hold"].to_numpy()
    assert np.flatnonzero(~sure).tolist() == [39, 40, 41, 42, 43] and found["unsure_closes"] == 5
    assert result.sure[HOLDERS[0]].all() and result.wealth["buy-and-hold"].min() < 0.6

    wealth = (true / true.iloc[0]).ffill().mean(axis=1)[sure]
    changes = wealth.pct_change().dropna()
    assert found["max_drawdown"] == pytest.approx((1 - wealth / wealth.cummax()).max())
    assert found["volatility"] == pytest.approx(changes.std() * (len(changes) / 79 * 365.25) ** 0.5)
    assert found["lead"] == pytest.approx(np.log(wealth.iloc[-1] / (WALK[-1, 1] / WALK[0, 1])))
    assert found["lead_high"] - found["lead_low"] < 0.6

    drawn = data_of(result.html())["runs"][1]
    assert len(drawn["unsure"]["x"]) == 5 and min(drawn["drawdown"]) == pytest.approx(-found["max_drawdown"])
    assert result.csv("equity").splitlines()[0].endswith(",buy-and-hold sure")
    assert "unsure at 5 closes, for buy-and-hold" in repr(result)


@pytest.mark.parametrize("swap_is_given", [True, False])
def test_a_doubt_at_the_edge_of_a_fold_decides_no_choice(swap_is_given):
    """With no events the sweep uses its arrays, and with them the engine."""
    quoted, _ = split()
    quoted["A"] *= 1.005 ** np.arange(80)  # so that it leads when the second block begins, at close 39
    events = LATE_SWAP if swap_is_given else None
    walked = streamer.sweep(quoted, HOLDERS, folds=1, workers=1, events=events, **FREE).summary["walk_forward"]
    assert walked["folds"][0]["learner"] == "buy-and-hold"
    if swap_is_given:
        assert 1 < walked["wealth"] < 1.3


def test_a_walk_forward_lead_does_not_step_while_only_the_baseline_is_unsure():
    """Both coins triple while A is in doubt. Against a baseline that stood still meanwhile, that would be a lead."""
    quoted, _ = split(halted=slice(56, 59))
    quoted[60:] *= 3
    events = [("2024-03-05", "swap", "A", 10)]
    walked = streamer.sweep(quoted, HOLDERS[0], folds=1, workers=1, events=events, **FREE).summary["walk_forward"]
    assert walked["lead"] == pytest.approx(np.log(walked["wealth"] / walked["uniform"]))
    assert walked["lead_high"] - walked["lead_low"] < 1


def test_the_real_strax_split_costs_the_same_drawdown_though_its_swap_is_late():
    path = needs.data("crises/swap_strax_2024_1h.csv")
    (alert, *_) = streamer.backtest(path, "buy-and-hold").summary["alerts"]
    symbol = alert["message"].partition(":")[0]
    late = (pd.Timestamp(alert["time"]) + pd.Timedelta(hours=3)).isoformat()
    early, late = (
        streamer.backtest(path, "buy-and-hold", events=[(time, "swap", symbol, 10)]).summary["results"][0]
        for time in ("2024-03-25", late)
    )
    assert (early["unsure_closes"], late["unsure_closes"]) == (0, 4)
    assert (late["wealth"], late["max_drawdown"]) == pytest.approx((early["wealth"], early["max_drawdown"]))
