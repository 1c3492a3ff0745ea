"""Real crashes and token swaps: no swap passes as a move, and no crash is taken for bad data."""

import gzip

import pytest

import streamer
from streamer.events import Close, Command
from streamer.prices import PriceFiles
from streamer.research.backtest.engines import engine_for_files
from streamer.research.plan import plan_for
from streamer.research.request import Request
from tests.support import needs

SWAPS = [("sun_2021", "SUN", 1000, 0.747), ("quick_2023", "QUICK", 1000, 0.951), ("strax_2024", "STRAX", 10, 0.836)]
WAITING = ("price-fall", "ticker-reused")


@pytest.mark.parametrize("period", [None, "1d", "1w"])
@pytest.mark.parametrize(("name", "coin"), [swap[:2] for swap in SWAPS])
def test_a_swap_raises_its_alert_at_any_period(name, coin, period):
    alert, *later = streamer.backtest(needs.data(f"crises/swap_{name}_1h.csv"), period=period).summary["alerts"]
    assert {each["kind"] for each in later} <= {"doubt-expired"}
    assert alert["kind"] == "price-fall" and alert["message"].startswith(coin)


@pytest.mark.parametrize(("name", "coin", "ratio", "wealth"), SWAPS)
def test_once_it_is_settled_holding_gives_what_holding_gave(name, coin, ratio, wealth):
    files = PriceFiles([needs.data(f"crises/swap_{name}_1h.csv")])
    request = Request(learners=["buy-and-hold"], fee=0, slippage=0)
    ((_, settings),) = request.variants(request.base_for(files))
    engine, (symbol,) = engine_for_files(settings), (each for each in settings.symbols if each.startswith(coin))
    for block in plan_for(request, files, settings).periods.blocks():
        for row, end in enumerate(block.ends):
            readings = block.readings(row, engine.symbols)
            if any(alert.kind == "price-fall" for alert in engine.handle(Close(end, late=True), readings).alerts):
                assert not engine.handle(Command(end, "swap", symbol=symbol, ratio=str(ratio))).refusal
    assert (engine.view().wealth, engine._state.game.hold_wealth) == pytest.approx((wealth, wealth), abs=5e-4)
    assert engine.seq == 1


@pytest.mark.parametrize("period", [None, "1d"])
@pytest.mark.parametrize("name", ["crash_2021-05-19_1h", "ftt_2022-11_1h", "usdc_2023-03_1h"])
def test_a_crash_raises_no_doubt(name, period):
    assert streamer.backtest(needs.data(f"crises/{name}.csv"), period=period).summary["alerts"] == []


def test_buying_luna_as_it_falls_gets_a_note():
    notes = streamer.backtest(needs.data("crises/luna_ust_2022-05_1h.csv"), learners=["uniform"]).summary["notes"]
    assert [note.partition(": bought after losing half")[0] for note in notes if "max_fall" in note] == [
        "ANC, LUNA, UST"
    ]


@pytest.mark.parametrize("period", [None, "1h", "1d"])
def test_luna_alone_is_lost_in_full_and_its_reused_ticker_is_named(period):
    path = needs.data("crises/luna_2022-05_1m.csv.gz")
    header, *rows = (line.split(",") for line in gzip.decompress(path.read_bytes()).decode().splitlines())
    summary = streamer.backtest(path, learners=["buy-and-hold"], period=period, fee=0, slippage=0).summary
    assert [alert["kind"] for alert in summary["alerts"] if alert["kind"] in WAITING] == ["ticker-reused"]
    opening = float(rows[{None: 0, "1h": 59, "1d": 1439}[period]][header.index("close")])
    assert summary["results"][0]["wealth"] == pytest.approx(0.00005 / opening, rel=1e-4)
