"""An unsure close is stored and shown, and leaves no mark on a drawdown, a daily return, a lead or a ranking."""

import csv
import json
import math
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from streamer import config
from streamer.live.delivery.summary import DailySummary
from streamer.live.status import daily_returns
from streamer.live.status.offline import from_file
from streamer.live.status.standings import Standings
from streamer.store import state
from streamer.times import DAY, HOUR, SECOND, from_datetime, parse_duration, rfc3339
from tests.live.test_controls import fetch
from tests.support import needs
from tests.support.past import FREE, MONDAY, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, daemon_in_loop, quiet_config, streamer

HOLD = {"paper": FREE, "learner": {"name": "buy-and-hold"}, "rebalance": {"band": 0.9}}
REOPENING = from_datetime(datetime.fromisoformat("2024-03-28T09:00:00Z"))
"""The end of the first candle of STRAX after its split."""


def only(coin):
    return {"name": coin.lower(), "learner": {"name": "fixed", "weights": {coin: 1}}}


def strax_prices():
    """By the end of each candle."""
    prices = {}
    for row in csv.DictReader(needs.data("crises/swap_strax_2024_1h.csv").read_text().splitlines()):
        end = from_datetime(datetime.fromisoformat(row["time"])) + HOUR
        prices.setdefault(end, {})[row["symbol"]] = float(row["close"])
    return prices


def held_wealths(prices, ends):
    """Of a third in each coin from the first of `ends`, where one old STRAX is ten new."""
    last, wealths = {}, {}
    for end, row in prices.items():
        last |= row | ({"STRAX": 10 * row["STRAX"]} if end >= REOPENING else {})
        if end == ends[0]:
            first = dict(last)
        if end in ends:
            wealths[end] = sum(last[coin] / first[coin] for coin in first) / 3
    return wealths


@pytest.mark.parametrize("restarts", [False, True], ids=["in one run", "across a restart"])
@pytest.mark.parametrize(("period", "hours_late", "unsure_closes"), [("1h", 3, 4), ("1d", 3, 0), ("1d", 42, 2)])
def test_the_real_strax_split_settled_late_leaves_no_mark(period, hours_late, unsure_closes, restarts, tmp_path):
    prices = {end: row for end, row in strax_prices().items() if REOPENING - 9 * DAY < end < REOPENING + 3 * DAY}
    feed = {"adapter": "simulated", "symbols": ["BTC/USD", "ETH/USD", "STRAX/USD"]}
    tables = {"feed": feed, "portfolios": [only("BTC")], "risk": {"max_drawdown": 0.2}, **HOLD}
    path = quiet_config(tmp_path, period=period, **tables)
    ends = [end for end in prices if end % parse_duration(period) == 0]
    swap_at = REOPENING + hours_late * HOUR
    stop_at = swap_at - HOUR if restarts else math.inf

    now = min(prices) - HOUR
    for hours in ([end for end in prices if end <= stop_at], [end for end in prices if end > stop_at]):
        with past(path, now) as run:
            for end in hours:
                run.now = end - SECOND
                if end in ends:
                    run.close(**prices[end])
                else:
                    run.priced(prices[end])
                if end == swap_at:
                    run.command("swap", symbol="STRAX/USD", ratio="10", prices=prices[end])
            now = run.now
            history = daily_returns.history(run.league.first, 0)
            days = daily_returns.days(run.league.first)

    unsure = [end for end in ends if REOPENING <= end <= swap_at]
    assert [row[1] * 1_000_000 for row in history if not row[10]] == unsure and len(unsure) == unsure_closes
    wealths = {end: wealth for end, wealth in held_wealths(prices, ends).items() if end not in unsure}
    falls = [1 - wealths[end] / max(wealths[other] for other in wealths if other <= end) for end in wealths]
    assert [row[9] for row in history if row[10]] == approx(falls, abs=1e-6)
    assert all(row[9] is None for row in history if not row[10])

    status, (_, btc) = from_file(config.load(path), None)
    assert (status["stored_state"], status["display"]["worst_drawdown"]) == ("running", approx(max(falls), abs=1e-6))
    by_text = {rfc3339(end): wealth for end, wealth in wealths.items()}
    assert [day["return"] for day in days] == approx(
        [by_text[day["until"]] / by_text[day["since"]] - 1 for day in days], abs=1e-6
    )

    gaps = [math.log(prices[end]["BTC"] / prices[ends[0]]["BTC"] / wealth) for end, wealth in wealths.items()]
    steps = [after - before for before, after in zip([0.0, *gaps], gaps, strict=False)]
    with past(path, now) as run:
        comparison = run.league.named("btc").comparison
    assert (btc["lead"], btc["shared_periods"]) == (approx(gaps[-1], abs=1e-6), len(wealths))
    assert comparison.lead.squares == approx(sum(step**2 for step in steps), rel=1e-3)
    assert comparison.shared_ns == ends[-1] - ends[0]


def split_bbb(run):
    """It holds 50 AAA and 500 BBB. AAA gains 10%, and BBB comes back from a halt at a tenth of its price."""
    run.close(AAA=100, BBB=10)
    run.close(AAA=110)
    run.close(AAA=110, BBB=1)


async def test_an_unsure_value_is_marked_wherever_it_is_shown(tmp_path):
    path = quiet_config(tmp_path, period="1h", portfolios=[only("AAA")], **HOLD)
    with past(path) as run:
        split_bbb(run)
    rows = map(json.loads, streamer("export", "equity", "-c", path, "--format", "jsonl").stdout.splitlines())
    assert [(row["equity"], row["sure"]) for row in rows] == [("10000", True), ("10500", True), ("6000", False)]
    shown = streamer("status", "-c", path).stdout
    assert "(-40.00%) unsure" in shown and "Unsure   the price of BBB/USD is not trusted" in shown

    async with daemon_in_loop(path, Clock().set(run.now + 60 * SECOND), Puppet(AAA=110, BBB=1)) as daemon:
        status, (main, aaa) = daemon.status(), daemon.standings()
        points = json.loads((await fetch(daemon, "/api/history"))[1])
        curves = json.loads((await fetch(daemon, "/api/league/history"))[1])
        families = text_string_to_metric_families((await fetch(daemon, "/metrics"))[1])
    metrics = {sample.name: sample.value for family in families for sample in family.samples if not sample.labels}
    assert (metrics["streamer_sure"], metrics["streamer_drawdown"]) == (0, 0)
    assert [point[-1] for point in points] == [True, True, False] and len(curves["main"]) == 2
    assert (status["today"]["until"], status["today"]["change"]) == ("2026-03-02T02:00:00Z", approx(500))
    assert (status["display"]["worst_drawdown"], status["display"]["thinned"]) == (0, False)
    assert status["display"]["against_buy_and_hold"] is None
    assert (main["sure"], aaa["sure"]) == (False, True) and "main is unsure" in main["display"]["span"]
    assert (main["span"]["return"], aaa["span"]["return"], aaa["lead"]) == approx((0.05, 0.1, math.log(1.1 / 1.05)))


def test_today_and_the_summary_count_from_the_last_sure_close_after_a_restart_too(tmp_path):
    path = quiet_config(tmp_path, period="1d", **HOLD)
    with past(path) as run:
        split_bbb(run)
    with past(path, run.now) as run:
        main, summary = run.league.first, DailySummary(run.now)
        assert daily_returns.today(main, main.engine.view(), run.now + HOUR) is None
        assert "6,000.00 USD, which is unsure because of BBB/USD" in summary.take([main])[main]
        run.command("swap", symbol="BBB/USD", ratio="10", prices={"AAA": 131, "BBB": 1})
        today = daily_returns.today(main, main.engine.view(), run.now)
        assert (today["since"], today["change"]) == ("2026-03-04T00:00:00Z", approx(1050))
        assert "11,550.00 USD, +10.00% since the last sure one" in summary.take([main])[main]


@pytest.mark.parametrize("sure_hours", [13, 14])
def test_thinning_keeps_each_days_last_sure_close(sure_hours, tmp_path, monkeypatch):
    monkeypatch.setattr(state, "RECENT_PERIODS", 2)
    with past(quiet_config(tmp_path, period="1h", **HOLD)) as run:
        for hour in range(sure_hours - 1):
            run.close(AAA=100 + hour, BBB=10)
        run.close(AAA=120)
        while run.now < MONDAY + 3 * DAY:
            run.close(AAA=130, BBB=1)
        (day,) = daily_returns.days(run.league.first)
        assert run.league.first.records.close_count() < 20
    assert (day["until"], day["change"]) == (f"2026-03-02T{sure_hours}:00:00Z", approx(1000))


def test_no_ranking_starts_while_a_third_portfolio_is_unsure(tmp_path):
    tables = HOLD | {"period": "1d", "learner": only("AAA")["learner"]}
    with past(quiet_config(tmp_path, portfolios=[only("BBB")], **tables)) as run:
        split_bbb(run)
    with past(quiet_config(tmp_path, portfolios=[only("BBB"), {"name": "late"}], **tables), run.now) as run:
        standings = Standings()
        for _ in range(3):
            run.close(AAA=110, BBB=1)
        assert [bool(row["span"]) for row in standings.rows(run.league.portfolios)] == [True, True, False]
        run.command("swap", "bbb", symbol="BBB/USD", ratio="10", prices={"AAA": 110, "BBB": 1})
        run.close(AAA=110, BBB=1)
        run.close(AAA=121, BBB=1.05)
        assert [row["span"]["return"] for row in standings.rows(run.league.portfolios)] == approx([0.1, 0.05, 0.1])
