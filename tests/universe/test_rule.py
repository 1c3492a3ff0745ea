"""The rule that picks the top coins, on small cases by hand and on Binance's real lists."""

import gzip
import json

import numpy as np
import pytest

from streamer.market.past_trading import Past, rows_needed
from streamer.market.universe import UNREAD, barred, review, unmatched_names
from streamer.settings import Universe
from streamer.times import DAY, HOUR
from tests.support import needs

MOVING = 100 * 1.02 ** (np.arange(30) % 5)


def ranking(members=(), closes=None, top=2, universe=None, days=1, unread=(), unread_before=(), **values):
    """A value is that of each day, or a list of thirty. A candle lasts `days`."""
    traded = np.column_stack([np.broadcast_to(np.array(value, dtype=float), 30) for value in values.values()])
    prices = np.column_stack([(closes or {}).get(coin, MOVING) for coin in values])
    past, coins = Past(list(values), prices, traded, DAY, days), {coin: coin for coin in values}
    return review(past, coins, universe or Universe(top), members, dict.fromkeys(unread, UNREAD), unread_before)


def every_third_day(first, a_day):
    return [3 * a_day if day >= first and (day - first) % 3 == 0 else 0 for day in range(30)]


def test_the_first_list_is_the_most_traded_over_the_window():
    found = ranking(A=[1] * 29 + [20], B=3, C=2, D=1)
    assert found.members == ("B", "C") and found.values == {"A": 49, "B": 90, "C": 60, "D": 30}


def test_a_member_stays_down_to_leave_below():
    assert ranking(["C", "A"], A=4, B=3, C=2, D=1).members == ("C", "A")
    found = ranking(["D", "A"], A=4, B=3, C=2, D=1)
    assert found.members == ("A", "B")
    assert found.news(["D", "A"], Universe(2)) == "leaves: D (ranked 4); joins: B (ranked 2)"


def test_a_smaller_top_keeps_the_best_members():
    assert ranking(["B", "A"], top=1, A=4, B=3).members == ("A",)


def test_each_coin_that_is_out_has_its_reason():
    lost_peg = np.append(np.full(20, 1.0), 0.8 ** np.arange(1, 11))
    closes = {"PEG": 1 + 0.0004 * (np.arange(30) % 3), "LOST": lost_peg}
    found = ranking(["HALT"], closes, NEW=[0] + [99] * 29, HALT=[99] * 28 + [0, 0], PEG=99, LOST=99, A=[2] * 29 + [0])
    assert {row["symbol"]: row["why"] for row in found.rows(Universe(2))} == {
        "A": None,
        "NEW": "younger than 30d",
        "HALT": "no recent price",
        "PEG": "pegged: its price hardly moves",
        "LOST": "pegged: its price hardly moves",
    }
    assert found.news(["HALT"], Universe(2)).startswith("only 1 of the 2 places can be filled; leaves: HALT (no recent")


def test_the_start_of_the_candles_is_no_listing():
    assert ranking(A=[0] * 10 + [1] * 20, B=[0] * 11 + [9] * 19).members == ("A",)


@pytest.mark.parametrize("window", [3, 7, 30])
def test_long_candles_that_start_on_different_days_are_measured_alike(window):
    coins = {"A": every_third_day(0, 12), "B": every_third_day(1, 11), "C": every_third_day(2, 10)}
    found = ranking(universe=Universe(3, window=f"{window}d"), days=3, **coins)
    assert found.members == ("A", "B", "C")
    assert found.values == pytest.approx({"A": 12 * window, "B": 11 * window, "C": 10 * window})


def test_long_candles_still_show_a_listing_a_halt_and_a_peg():
    halted = every_third_day(2, 9)[:24] + [0] * 6
    coins = {"NEW": every_third_day(3, 9), "HALT": halted, "PEG": every_third_day(1, 9), "B": every_third_day(2, 1)}
    found = ranking(closes={"PEG": np.ones(30)}, days=3, A=every_third_day(0, 1), **coins)
    assert found.out == {"NEW": "younger than 30d", "HALT": "no recent price", "PEG": "pegged: its price hardly moves"}


@pytest.mark.parametrize(
    ("row", "quiet_days", "pegged"), [(DAY, 6, False), (DAY, 7, True), (HOUR, 6, False), (HOUR, 7, True)]
)
def test_only_a_whole_quiet_week_is_a_peg(row, quiet_days, pegged):
    closes = np.repeat(np.append(MOVING[:10] + 1, np.full(quiet_days, 100.0)), DAY // row)[:, np.newaxis]
    assert Past(["A"], closes, np.ones_like(closes), row).is_steady().tolist() == [pegged]


def test_an_unread_member_keeps_its_place_and_an_unread_stranger_gets_none():
    found = ranking(["HELD", "D"], unread=["HELD", "STRANGER"], A=4, B=3, C=2, D=1)
    assert found.members == ("HELD", "A")
    rows = {row["symbol"]: (row["member"], row["why"]) for row in found.rows(Universe(2))}
    assert (rows["HELD"], rows["STRANGER"]) == ((True, UNREAD), (False, UNREAD))


def test_a_coin_that_is_read_at_last_takes_its_place_from_the_stand_in():
    assert ranking(["B", "C"], A=4, B=3, C=2).members == ("B", "C")
    assert ranking(["B", "C"], unread_before=["A"], A=4, B=3, C=2).members == ("B", "A")
    assert ranking(["A", "D"], top=2, unread_before=["C"], A=4, B=3, C=2, D=1).members == ("A", "B")


NAMES = {
    None: "BTC ETH SOL JUP SUP S SYRUP RON FRAX BNB ARB SHIB TRX AVAX TON META COIN MUX RUNE API3 NVDA GOLD",
    "leveraged": "BTCUP BTCDOWN ETH3L TSLA3L SPY3S",
    "pegged": "FDUSD USTC EUR",
    "gold or another commodity": "PAXG XAUT GOLD(XAUT) GOLD(PAXG) OIL(BRENT)",
    "a tokenised share": "NVDAB TSLAX AAPLON AMDSTOCK RSPY",
    "a copy of BTC": "WBTC",
    "a copy of ETH": "WBETH STETH",
    "a copy of SOL": "BNSOL",
    "in universe.exclude": "DOGE",
}


def test_names():
    expected = {coin: why for why, coins in NAMES.items() for coin in coins.split()}
    out = barred({coin: coin for coin in expected}, Universe(1, exclude=("DOGE",)))
    assert {coin: out.get(coin) for coin in expected} == expected


def test_a_copy_counts_where_its_original_is_not_listed():
    assert barred({"WBTC/USD": "WBTC", "ETH/USD": "ETH"}, Universe(1)) == {}


def test_allow_lifts_every_rule_but_the_need_for_a_price():
    universe = Universe(5, allow=("PAXG", "RFOO", "NEW", "PEG", "HALT"))
    coins = {coin: coin for coin in ("PAXG", "XAUT", "RFOO", "RBAR")}
    assert barred(coins, universe, {"RFOO": "a share", "RBAR": "a share"}).keys() == {"XAUT", "RBAR"}
    found = ranking((), {"PEG": np.ones(30)}, universe=universe, NEW=[0] * 20 + [9] * 10, PEG=2, HALT=[9] * 28 + [0, 0])
    assert found.members == ("NEW", "PEG") and found.out == {"HALT": "no recent price"}


def test_a_name_that_matches_no_coin_is_told_with_the_likely_one():
    assert unmatched_names({"BTC", "DOGE"}, Universe(1, exclude=("BTC", "DOGEUSDT"), allow=("XYZ",))) == [
        "universe.exclude names DOGEUSDT, which matches no coin. Did you mean DOGE?",
        "universe.allow names XYZ, which matches no coin.",
    ]


def test_the_leveraged_tokens_of_a_real_list_are_those_that_binance_marked():
    markets = json.loads(gzip.decompress(needs.data("universe/binance_exchangeInfo_2020-10.json.gz").read_bytes()))
    ours = [market for market in markets["symbols"] if market["quoteAsset"] == "USDT" and market["status"] == "TRADING"]
    out = barred({market["symbol"]: market["baseAsset"] for market in ours}, Universe(1))
    marked = {market["symbol"] for market in ours if "LEVERAGED" in market["permissions"]}
    assert {symbol for symbol, why in out.items() if why == "leveraged"} == marked and "LINKDOWNUSDT" in marked


@pytest.mark.parametrize(("window", "length", "count"), [("30d", 86400, 30), ("1d", 3600, 720), ("36h", 3600, 720)])
def test_the_candles_that_are_read(window, length, count):
    universe = Universe(1, window=window)
    assert (universe.candle_ns, rows_needed(universe)) == (length * 10**9, count)
