"""A result opens with its answer, then says what changed it, and counts the rest."""

import re

import numpy as np
import pandas as pd

import streamer
from tests.support import running

DAYS = pd.date_range("2024-01-01", periods=60)
FRAME = pd.DataFrame({"A": np.resize([100.0, 125.0], 60), "B": np.resize([125.0, 100.0], 60)}, DAYS)


def test_the_first_sentence_says_what_it_made_against_what_after_which_costs_and_whether_by_chance():
    frame = pd.DataFrame({"A": [100, 120, 150]}, DAYS[:3])
    result = streamer.backtest(frame, fee=0.25, slippage=0)
    sentence = (
        "small-loss returned +20.0% after 2,000.00 in trading costs, against +50.0% for buy-and-hold with none: "
        "too few periods differ to tell whether that is chance."
    )
    assert repr(result).splitlines()[0] == sentence
    assert sentence in result.html().partition("</header>")[0]


def test_a_lone_learner_gets_a_verdict():
    assert "it is ahead by more than chance would explain" in repr(streamer.backtest(FRAME, "olmar")).splitlines()[0]


def test_an_interval_that_says_nothing_is_not_spelled_out():
    wild = np.exp(np.random.default_rng(0).normal(0, 0.3, (300, 2)).cumsum(axis=0))
    shown = repr(streamer.backtest(wild, ["uniform", "fixed,weights=[1,0]"]))
    assert "spans more than a factor of 100" in shown and "interval <" not in shown


def test_refusals_stand_right_after_the_tables_and_the_rest_is_counted(tmp_path):
    FRAME.to_csv(tmp_path / "p.csv")
    rows = "".join(f"2024-01-{day},withdraw,,1000000\n" for day in range(10, 20))
    (tmp_path / "e.csv").write_text(f"time,action,symbol,value\n{rows}")
    arguments = ["backtest", "p.csv", "--events", "e.csv", "--set", "risk.max_weight=0.4"]
    short = running.streamer(*arguments, cwd=tmp_path).stdout
    listed = [line for line in short.splitlines() if line.startswith("- ")]
    assert listed[0].startswith("- refused for small-loss") and listed[1] == "- 10 events were refused in all"
    assert "Risk limits: max_weight=0.4." in short
    assert "Alert at" not in short and "Regret is" not in short

    notes, alerts = re.search(r"(\d+) more notes and (\d+) alerts?: --details shows them", short).groups()
    whole = running.streamer(*arguments, "--details", cwd=tmp_path).stdout
    assert whole.count("\n- ") == len(listed) + int(notes) + int(alerts) and whole.count("Alert at") == int(alerts)


def test_a_frictionless_run_counts_its_trades():
    assert streamer.backtest(FRAME, "uniform", frictionless=True).summary["results"][0]["rebalances"] == 60


def test_a_fill_has_its_reason():
    fills = streamer.backtest(FRAME[:2], "uniform", events=[("2024-01-03", "withdraw", "", 5000)]).fills()
    assert fills["reason"].tolist() == ["opening"] * 2 + ["band"] * 2 + ["withdrawal"] * 2
