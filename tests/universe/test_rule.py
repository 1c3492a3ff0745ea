"""The rule that picks the top coins, on small cases by hand and on Binance's real lists."""

import gzip
import json

import numpy as np
import pytest

from streamer.market.universe import Past, barred, review
from streamer.settings import Universe
from tests.support import needs

MOVING = 100 * 1.02 ** (np.arange(30) % 5)


def ranking(members=(), closes=None, top=2, **values):
    """A value is that of each day, or a list of thirty."""
    traded = np.column_stack([np.broadcast_to(np.array(value, dtype=float), 30) for value in values.values()])
    prices = np.column_stack([(closes or {}).get(coin, MOVING) for coin in values])
    return review(Past(list(values), prices, traded), Universe(top), members, {})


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


def test_names():
    coins = "BTC BTCUP BTCDOWN ETH ETH3L JUP SUP S SYRUP FDUSD USTC PAXG EUR DOGE".split()  # noqa: SIM905
    assert barred({coin: coin for coin in coins}, Universe(1, exclude=("DOGE",))) == {
        **dict.fromkeys(["BTCUP", "BTCDOWN", "ETH3L"], "leveraged"),
        **dict.fromkeys(["FDUSD", "USTC", "PAXG", "EUR"], "pegged"),
        "DOGE": "in universe.exclude",
    }


def test_the_leveraged_tokens_of_a_real_list_are_those_that_binance_marked():
    markets = json.loads(gzip.decompress(needs.data("universe/binance_exchangeInfo_2020-10.json.gz").read_bytes()))
    ours = [market for market in markets["symbols"] if market["quoteAsset"] == "USDT" and market["status"] == "TRADING"]
    out = barred({market["symbol"]: market["baseAsset"] for market in ours}, Universe(1))
    marked = {market["symbol"] for market in ours if "LEVERAGED" in market["permissions"]}
    assert {symbol for symbol, why in out.items() if why == "leveraged"} == marked and "LINKDOWNUSDT" in marked


@pytest.mark.parametrize(("window", "length", "count"), [("30d", 86400, 30), ("1d", 3600, 720), ("36h", 3600, 720)])
def test_the_candles_that_are_read(window, length, count):
    universe = Universe(1, window=window)
    assert (universe.candle_ns, universe.candles) == (length * 10**9, count)
