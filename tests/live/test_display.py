"""The figures and words that the daemon gives its pages, against sums that can be done by hand."""

import math

import pytest
from pytest import approx

from streamer import config
from streamer.live.status import daily_returns
from streamer.live.status.league_words import row_words
from streamer.live.status.offline import from_file
from tests.support.past import FREE, past
from tests.support.running import quiet_config

ALL_IN_AAA = {"period": "1d", "paper": FREE, "learner": {"name": "fixed", "weights": {"AAA": 1}}}


def display(path):
    return from_file(config.load(path), None)[0]["display"]


def test_drawdowns_go_by_the_all_time_peak_even_after_a_resume(tmp_path):
    with past(path := quiet_config(tmp_path, risk={"max_drawdown": 0.3}, **ALL_IN_AAA)) as run:
        for price in (100, 200, 120):
            run.close(AAA=price, BBB=10)
        assert "risk.max_drawdown" in display(path)["halted_because"]
        run.command("resume", prices={"AAA": 120, "BBB": 10})
        run.close(AAA=150, BBB=10)
        assert [row[9] for row in daily_returns.history(run.league.first, after=2)] == approx([0.4, 0.25])
    shown = display(path)
    assert (shown["worst_drawdown"], shown["gain"], shown["returns"]["portfolio"]) == approx((0.4, 5000, 0.5))
    assert shown["peak_was_reset"] and not shown["thinned"] and shown["halted_because"] is None


def test_the_last_trade_keeps_its_reason_through_later_commands_and_closes(tmp_path):
    prices = {"AAA": 100, "BBB": 10}
    with past(path := quiet_config(tmp_path, **ALL_IN_AAA)) as run:
        run.close(**prices)
        run.command("liquidate", prices=prices)
        run.close(**prices)
        assert display(path)["sold"] and display(path)["decision"]["why"] == "the portfolio is paused"
        assert display(path)["last_trade"]["why"] == "you asked to sell everything"
        run.command("rebalance", prices=prices)
        run.command("pause", prices=prices)
    shown = display(path)
    assert (shown["last_trade"]["what"], shown["decision"]["why"]) == ("bought 100 AAA", "you asked for a rebalance")
    assert not shown["sold"]


@pytest.mark.parametrize(
    ("wealth", "half_width", "recent_return", "sentence"),
    [
        (0.1, 5, -0.9, "90% behind so far; that could still be chance"),
        (0.002, 1, -0.9, "99.80% behind so far; unlikely to be chance"),
        (1.025, 0.01, 0.025, "2.5% ahead so far; unlikely to be chance"),
        (0.56, 0.1, 0.27, "ahead lately, but 44% behind over all 300 periods; unlikely to be chance"),
        (1.0, 0.1, 0.0, "level so far"),
    ],
)
def test_a_verdict_is_a_sentence_about_luck(wealth, half_width, recent_return, sentence):
    lead = math.log(wealth)
    row = {"lead": lead, "lead_low": lead - half_width, "lead_high": lead + half_width, "shared_periods": 300}
    words = row_words(row | {"span": {"return": recent_return}, "detectable_edge": 9.0}, {"span": {"return": 0.0}})
    assert (words["sentence"], words["edge"]) == (sentence, "")
