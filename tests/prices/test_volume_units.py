"""A file's volume is read in the right unit, or refused with the flags that settle it."""

import numpy as np
import pandas as pd
import pytest
from streamer_adapters.replay import ReplayAdapter

import streamer
from streamer import InputError
from tests.prices.test_providers import CASES, save, table
from tests.prices.test_volumes import PRICES, VALUES, opened, traded
from tests.support import needs, running

DAYS = pd.date_range("2024-01-01", periods=40).date


def values(prices, **hints):
    return [value for _, _, _, value in traded(prices, **hints)]


def top_two(path, **hints):
    summary = streamer.backtest(path, "uniform", top=2, **hints).summary
    return sorted(spell["symbol"] for spell in summary["members"]), summary["reading"]["text"]


def test_dollar_volumes_beside_a_market_value_are_not_multiplied():
    members, text = top_two(CASES / "dollar_volume.csv")
    assert members == ["AAA", "BBB"]
    assert "volume (in the quote currency)" in text


def test_columns_under_each_others_names_are_refused_with_the_flags_that_read_them():
    with pytest.raises(InputError, match=r"other's name.*--volume-column \"Volume USDT\" --volume-in coin"):
        top_two(CASES / "swapped_volumes")
    members, text = top_two(CASES / "swapped_volumes", volume_column="Volume USDT", volume_in="coin")
    assert members == ["AAA/USDT", "BBB/USDT"]
    assert "Volume USDT (in the coin) times the price" in text


def two_volumes(folder, pairs):
    rows = [[day, 50, *pair] for day, pair in zip(DAYS, pairs, strict=False)]
    return save(folder, table(["date", "close", "base_volume", "quote_volume"], rows))


@pytest.mark.parametrize("hints", [{}, {"volume_in": "coin"}, {"volume_in": "quote"}])
def test_a_swap_in_only_the_later_rows_is_refused_at_its_first_row(hints, tmp_path):
    with pytest.raises(InputError, match=r"row 22: .*other's name"):
        values(two_volumes(tmp_path, [(2, 100)] * 20 + [(100, 2)] * 10), **hints)


def test_a_short_file_whose_two_volumes_never_fit_the_price_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"about the price, 50, but is 1; .*--volume-column and --volume-in"):
        values(two_volumes(tmp_path, [(7, 7)] * 3))


def test_the_few_candles_of_a_crash_are_no_mismatch(tmp_path):
    pairs = ([(2, 100)] + [(2, 900)] * 9) * 2
    assert values(two_volumes(tmp_path, pairs)) == [quote for _, quote in pairs]


@pytest.mark.parametrize(("name", "columns"), [("DOGE-USD.csv", ["Close"]), ("doge.csv", ["Close", "Adj Close"])])
def test_a_file_that_may_be_yahoos_is_refused_until_its_unit_is_given(name, columns, tmp_path):
    rows = [[day, *[0.5 for _ in columns], 1000] for day in DAYS[:7]]
    path = save(tmp_path, table(["Date", *columns, "Volume"], rows), name)
    assert len(list(opened(path).rows())) == 7
    with pytest.raises(InputError, match=r"Yahoo.*--volume-in"):
        values(path)
    assert values(path, volume_in="quote") == [1000] * 7
    assert values(path, volume_in="coin") == [500] * 7


@pytest.mark.parametrize(("name", "cell"), [("Volume ($)", "1000"), ("Volume", "$1000"), ("Vol. €", "1000")])
def test_a_volume_with_a_currency_sign_is_not_multiplied(name, cell, tmp_path):
    path = save(tmp_path, table(["date", "close", name], [[day, 0.5, cell] for day in DAYS[:3]]))
    assert values(path) == [1000] * 3


def test_coingeckos_volume_with_no_market_cap_is_refused_until_its_unit_is_given(tmp_path):
    path = save(tmp_path, table(["date", "price", "total_volume"], [[day, 0.5, 1000] for day in DAYS[:3]]))
    with pytest.raises(InputError, match=r"total_volume is in: CoinGecko.*--volume-in"):
        values(path)
    assert values(path, volume_in="quote") == [1000] * 3


def test_a_candles_amount_checks_a_volume_of_no_stated_unit(tmp_path):
    def candles(volume, amount):
        rows = [[day, 49, 50, 48, 51, amount, volume] for day in DAYS[:3]]
        return save(tmp_path, table(["date", "open", "close", "low", "high", "amount", "vol"], rows))

    assert values(candles(volume=2, amount=100)) == [100] * 3
    as_on_htx = candles(volume=100, amount=2)
    with pytest.raises(InputError, match=r'--volume-column "amount" --volume-in coin'):
        values(as_on_htx)
    assert values(as_on_htx, volume_column="amount", volume_in="coin") == [100] * 3
    assert values(as_on_htx, volume_in="quote") == [100] * 3


def test_yahoos_volume_of_a_share_counts_shares(tmp_path):
    rows = [[day, 5, 5, 1000] for day in DAYS if day.weekday() < 5]
    assert set(values(save(tmp_path, table(["Date", "Close", "Adj Close", "Volume"], rows), "AAPL.csv"))) == {5000}


def test_yahoos_frame_of_several_coins():
    frame = pd.concat({"Close": PRICES.add_suffix("-USD"), "Volume": VALUES.add_suffix("-USD")}, axis=1)
    with pytest.raises(InputError, match=r"BTC-USD, Yahoo"):
        values(frame)
    assert values(frame, volume_in="quote") == [100, 0, 8, 360, 9]
    assert values(frame, volume_column="volume", volume_in="quote") == [100, 0, 8, 360, 9]


def test_real_files_are_refused_only_if_they_are_yahoos():
    yahoos = needs.data("formats/ETH-USD.csv")
    with pytest.raises(InputError, match="Yahoo"):
        values(yahoos)
    assert values(yahoos, volume_in="quote")[0] == 893249984
    assert values(needs.data("formats/BTCUSDT-1h-2021-10.csv"))[0] == 87792530.4545353
    assert values(needs.data("formats/Binance_BTCUSDT_d.csv"))[-1] == 873091271.471635
    assert values(needs.data("formats/Ethereum Historical Data.csv"))[-1] == pytest.approx(517_630 * 3825.29)


def test_a_value_that_no_market_has_traded_is_refused(tmp_path):
    path = save(tmp_path, table(["date", "close", "volume"], [[day, 60_000, 3e10] for day in DAYS[:3]]), "BTC.csv")
    with pytest.raises(InputError, match=r"row 2: volume times the price is 1,800,000,000,000,000.*--volume-in"):
        values(path)
    assert values(path, volume_in="quote") == [3e10] * 3
    assert values(path, volume_in="coin") == [1.8e15] * 3


def test_a_column_of_any_name_can_be_the_volume(tmp_path):
    path = save(tmp_path, "date,AAA,umsatz\n2024-01-01,5,7\n2024-01-02,6,8\n")
    with pytest.raises(InputError, match=r"what unit umsatz is in.*--volume-in"):
        opened(path, volume_column="umsatz")
    with pytest.raises(InputError, match="no column of volumes called umsats"):
        opened(path, volume_column="umsats")
    assert values(path, volume_column="umsatz", volume_in="coin") == [35, 48]
    assert values(path, volume_column=3, volume_in="quote") == [7, 8]


def test_the_unit_alone_does_not_overrule_a_name(tmp_path):
    path = save(tmp_path, "date,close,quote_volume\n2024-01-01,5,7\n2024-01-02,6,8\n")
    with pytest.raises(InputError, match=r"only quote_volume.*--volume-column"):
        opened(path, volume_in="coin")


def test_volumes_beside_the_prices_may_be_in_the_coin():
    assert values(PRICES, volumes=np.full((3, 2), 2.0), volume_in="coin") == [20, 22, 4, 24, 6]


def test_the_flags_reach_the_commands_and_the_replay(tmp_path):
    path = save(tmp_path, "date,was,close,umsatz\n2024-01-01,a,5,7\n2024-01-01,b,6,8\n")
    flags = ["--symbol-column", "was", "--volume-column", "umsatz", "--volume-in", "quote"]
    shown = " ".join(running.streamer("inspect", path, *flags).stdout.split())
    assert "Read 2 assets (A, B) from the column close, and the value traded from umsatz (in the quote" in shown
    with pytest.raises(InputError, match="what unit umsatz is in"):
        ReplayAdapter(path, symbol_column="was", volume_column="umsatz")
