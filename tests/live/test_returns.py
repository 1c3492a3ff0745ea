"""Today's change, daily returns, and the league's span, against sums that can be done by hand."""

import json
import math

import pytest
from pytest import approx

from streamer import config
from streamer.live.status import daily_returns
from streamer.live.status.offline import from_file
from streamer.live.status.standings import Standings
from streamer.store import state
from streamer.times import DAY, HOUR
from tests.support.past import FREE, MONDAY, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, command, daemon_in_loop, quiet_config, streamer
from tests.support.waiting import until

HALVES = {"paper": FREE, "learner": {"name": "buy-and-hold"}, "rebalance": {"band": 0.9}}
"""It buys 50 AAA at 100 and 500 BBB at 10, and never trades again."""


def brief(days):
    return [(day["since"][8:13], day["until"][8:13], day["change"], day["return"]) for day in days]


def paid_in(run):
    return [row[8] for row in daily_returns.history(run.league.first, 0)]


def test_a_deposit_or_a_withdrawal_is_no_change_and_an_outage_is_one_row_that_says_so(tmp_path):
    path = quiet_config(tmp_path, period="12h", **HALVES)
    with past(path) as run:
        run.close(AAA=100, BBB=10)
        run.close(AAA=104, BBB=10)
        run.command("deposit", amount="1000", prices={"AAA": 104, "BBB": 10})
        run.close(AAA=104, BBB=10)
    with past(path, run.now) as run:
        run.close(AAA=110, BBB=10)
        run.command("withdraw", amount="400", prices={"AAA": 110, "BBB": 10})
        run.close(skipping=4, AAA=100, BBB=10)
        assert brief(daily_returns.days(run.league.first)) == [
            ("04T00", "06T12", approx(-500), approx(-500 / 11_100)),
            ("03T00", "04T00", approx(300), approx(300 / 11_200)),
            ("02T12", "03T00", approx(200), approx(0.02)),
        ]
        assert paid_in(run) == [10_000, 10_000, 11_000, 11_000, 10_600]
        assert (
            brief([daily_returns.today(run.league.first, run.league.first.engine.view(), run.now)])
            == brief(daily_returns.days(run.league.first))[:1]
        )
    assert from_file(config.load(path), None)[0]["today"] is None


def test_a_starting_coin_is_paid_in_at_its_first_price(tmp_path):
    with past(quiet_config(tmp_path, period="1d", **HALVES | {"paper": {**FREE, "holdings": {"BBB": 7}}})) as run:
        run.close(AAA=100)
        assert paid_in(run) == [10_000]
        run.close(AAA=100, BBB=10)
        run.close(AAA=100, BBB=11)
        assert paid_in(run) == [10_000, 10_070, 10_070]
        assert [day["change"] for day in daily_returns.days(run.league.first)] == [approx(7), approx(0), approx(0)]


def test_thinning_changes_neither_a_daily_return_nor_the_leagues_span(tmp_path, monkeypatch):
    monkeypatch.setattr(state, "RECENT_PERIODS", 4)
    now, hour = MONDAY, 0
    for hours, portfolios in [(5, []), (67, [{"name": "late"}])]:
        with past(quiet_config(tmp_path, period="1h", portfolios=portfolios, **HALVES), now) as run:
            for _ in range(hours):
                run.close(AAA=100 + hour, BBB=10)
                now, hour = run.now, hour + 1
            days, kept = daily_returns.days(run.league.first), len(run.league.first.records.history())
            spans = [row["span"] for row in Standings().rows(run.league.portfolios)]
    assert [day["change"] for day in days] == approx([50 * 24, 50 * 24, 50 * 23]) and kept < 25
    assert [span["since"] for span in spans] == ["2026-03-02T06:00:00Z"] * 2
    assert [span["return"] for span in spans] == approx([13_550 / 10_250 - 1, (171 / 105 - 1) / 2])


def test_a_late_joiner_is_ranked_on_the_periods_that_all_had(tmp_path):
    with past(quiet_config(tmp_path, period="1d", **HALVES)) as run:
        for price in (100, 60):
            run.close(AAA=price, BBB=10)
    late = {"name": "late", "learner": {"name": "fixed", "weights": {"AAA": 1, "BBB": 0}}}
    path = quiet_config(tmp_path, period="1d", portfolios=[late], **HALVES)
    with past(path, run.now) as run:
        run.close(AAA=60, BBB=10)
        assert [bool(row["span"]) for row in Standings().rows(run.league.portfolios)] == [True, False]
        for _ in range(2):
            run.close(AAA=57, BBB=10.7)
        run.command("pause", "late", prices={"AAA": 62, "BBB": 10.7})  # which values it anew, and not the other
    lines = streamer("league", "-c", path).stdout.splitlines()
    assert lines[2].split()[:5] == ["main", "buy-and-hold", "offline", "8,200.00", "+2.50%"]
    assert lines[3].split()[:7] == ["late", "fixed", "offline", "10,333.33", "-5.00%", "-7.32%", "2"]
    assert "Returns are all from 2026-03-05 00:00:00 to 2026-03-07 00:00:00 UTC." in lines


def test_the_detectable_edge_goes_by_the_time_that_passed_and_not_by_the_closes(tmp_path):
    bold = {"name": "bold", "learner": {"name": "olmar"}, "rebalance": {"band": 0}}
    path = quiet_config(tmp_path, period="1d", portfolios=[bold], **HALVES)
    now = MONDAY
    for _ in range(2):
        with past(path, now) as run:
            for number in range(20):
                run.close(skipping=1, AAA=100 + number % 3, BBB=10 + number % 2)
            now = run.now
    row = json.loads(streamer("league", "-c", path, "--json").stdout)[1]
    assert row["detectable_edge"] == approx((row["lead_high"] - row["lead"]) / (78 / 365.25))


@pytest.mark.parametrize("quotes", [{"AAA": 104, "BBB": 10}, {"AAA": 104}], ids=["fresh", "a stale coin"])
async def test_between_daily_closes_a_row_is_of_the_close_and_today_needs_every_price(quotes, tmp_path):
    path = quiet_config(tmp_path, period="1d", **HALVES)
    with past(path) as run:
        run.close(AAA=100, BBB=10)
    async with daemon_in_loop(path, Clock().set(MONDAY + DAY + 9 * HOUR), Puppet(**quotes)) as daemon:
        await until(lambda: daemon.status()["feed"]["ticks"] > 10)
        shown = (await command("status", "-c", path)).stdout
    assert "as of 2026-03-03 00:00:00 UTC" in shown and "AAA/USD 100 50 5,000.00 +0.00" in " ".join(shown.split())
    today = ["Today    +200.00 USD (+2.00%) since 2026-03-03 00:00, at the last prices seen"] * ("BBB" in quotes)
    assert [line for line in shown.splitlines() if line.startswith("Today")] == today
    assert "regret 0.0000\n" in shown


def test_a_small_account_in_bitcoin_keeps_its_digits(tmp_path):
    feed = {"adapter": "simulated", "symbols": ["AAA/BTC", "BBB/BTC"]}
    path = quiet_config(tmp_path, period="1d", feed=feed, **HALVES | {"paper": {**FREE, "cash": 0.00419}})
    with past(path) as run:
        for _ in range(2):
            run.close(AAA=0.04, BBB=0.000002)
        assert math.isclose(run.league.first.engine.view().equity, 0.00419)
    shown = " ".join(streamer("status", "-c", path).stdout.split())
    assert "equity 0.00419 BTC" in shown and "BBB/BTC 0.000002 1,047.5 0.0020950" in shown


def test_a_portfolio_that_joins_during_a_doubt_is_compared_once_that_is_settled(tmp_path):
    with past(quiet_config(tmp_path, period="1d", **HALVES)) as run:
        run.close(AAA=100, BBB=10)
        run.close(skipping=1, AAA=100, BBB=1)
    with past(quiet_config(tmp_path, period="1d", portfolios=[{"name": "late"}], **HALVES), run.now) as run:
        for _ in range(3):
            run.close(AAA=100, BBB=1)
        assert [bool(row["span"]) for row in Standings().rows(run.league.portfolios)] == [True, False]
        run.command("swap", symbol="BBB/USD", ratio="10", prices={"AAA": 100, "BBB": 1})
        for price in (100, 110):
            run.close(AAA=price, BBB=1)
        main, late = Standings().rows(run.league.portfolios)
    assert (main["span"]["return"], late["span"]["return"], late["lead"]) == approx((0.05, 0.05, 0))


async def test_a_command_values_the_benchmarks_and_the_other_portfolios_at_the_same_prices(tmp_path):
    clock, feed = Clock().set(MONDAY + HOUR), Puppet()
    path = quiet_config(tmp_path, period="1d", portfolios=[{"name": "other"}], **HALVES)
    async with daemon_in_loop(path, clock, feed) as daemon:
        await clock.hurry(daemon, lambda: daemon.league.first.engine.periods)
        feed.quotes["AAA"] = 120
        await until(lambda: daemon.league.board.quotes["AAA/USD"].mid == 120)
        await daemon.command("deposit", "main", {"amount": 5000}, "test")
        assert [row["equity"] for row in daemon.standings()] == ["16000", "11000"]
        assert [*daemon.status()["portfolio"]["wealth"].values()] == approx([1.1] * 4)
