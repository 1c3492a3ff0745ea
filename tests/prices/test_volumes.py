"""The value traded in each candle, from a file's own columns or from a table beside it."""

import csv
import gzip

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamer import InputError
from streamer.prices import Hints, PriceFiles
from streamer.research import frames
from streamer.times import DAY, HOUR
from tests.prices.test_providers import CASES, save, table
from tests.support import needs

START = 1_704_067_200 * 10**9  # 2024-01-01
DAYS = pd.date_range("2024-01-01", periods=3)
PRICES = pd.DataFrame({"BTC": [10.0, 11, 12], "ETH": [np.nan, 2, 3]}, DAYS)
VALUES = pd.DataFrame({"BTC": [100.0, np.nan, 360], "ETH": [7.0, 8, 9]}, DAYS)
EXPECTED = [
    (START + DAY, "BTC", 10, 100),
    (START + 2 * DAY, "BTC", 11, 0),
    (START + 2 * DAY, "ETH", 2, 8),
    (START + 3 * DAY, "BTC", 12, 360),
    (START + 3 * DAY, "ETH", 3, 9),
]
LONG = [
    ["2024-01-01", "BTC", 10, 100, 10],
    ["2024-01-02", "BTC", 11, "", ""],
    ["2024-01-03", "BTC", 12, 360, 30],
    ["2024-01-02", "ETH", 2, 8, 4],
    ["2024-01-03", "ETH", 3, 9, 3],
]


def opened(prices, **hints):
    return PriceFiles(frames.paths_in(prices) or [frames.read(prices)[0]], Hints(**hints))


def traded(prices, **hints):
    files = opened(prices, **hints)
    found = list(files.traded())
    assert files.has_volumes and [row[0] for row in found] == sorted(row[0] for row in found)
    return sorted(found)


@pytest.mark.parametrize(
    "names",
    [
        ("quote_volume", "other"),
        ("Quote asset volume", "Volume"),
        ("Volume USDT", "Volume BTC"),
        ("Volume_(Currency)", "Volume_(BTC)"),
        ("volumeto", "volumefrom"),
        ("turnover", "volume"),
        ("other", "Volume"),
        ("other", "base_volume"),
    ],
)
def test_a_quote_volume_is_used_as_it_is_and_a_volume_is_multiplied(names, tmp_path):
    path = save(tmp_path, table(["time", "symbol", "close", *names], LONG))
    assert traded(path) == traded(pd.read_csv(path)) == traded(pl.read_csv(path)) == EXPECTED


def test_a_file_a_coin_and_a_day_in_two_files(tmp_path):
    for name, rows in {"BTC-1": LONG[:2], "BTC-2": LONG[1:3], "ETH": LONG[3:]}.items():
        save(tmp_path, table(["date", "close", "volume"], [row[::2] for row in rows]), f"{name}.csv")
    assert traded(tmp_path) == EXPECTED
    save(tmp_path, "date,close\n2024-01-01,1\n2024-01-02,1\n", "SOL.csv")
    assert not opened(tmp_path).has_volumes
    with pytest.raises(InputError, match=r"SOL\.csv has no volumes"):
        opened(tmp_path).traded()


def test_several_columns_an_asset():
    stacked = pd.concat({"Close": PRICES, "Volume": VALUES / PRICES}, axis=1)
    suffixed = PRICES.add_suffix("_close").join(VALUES.add_suffix("_quote_volume"))
    assert traded(stacked) == traded(stacked.swaplevel(axis=1)) == traded(suffixed) == EXPECTED


def test_candles_with_no_header(tmp_path):
    ms = START // 10**6
    rows = [[ms + n * 3_600_000, 10 + n, 12 + n, 9 + n, 11 + n, 2] for n in range(4)]
    klines = [[*row, row[0] + 3_599_999, 21.5, 7, 1, 10.5, 0] for row in rows]
    assert traded(save(tmp_path, rows, "A.json"))[0] == (START + HOUR, "A", 11, 22)
    assert traded(save(tmp_path, table(klines[0], klines[1:]), "A.csv"))[0] == (START + HOUR, "A", 11, 21.5)


def test_a_volume_beside_a_market_cap_is_money_and_may_be_abbreviated(tmp_path):
    path = save(tmp_path, "date,price,market_cap,total_volume\n2024-01-01,5,900,1.5K\n2024-01-02,6,950,2M\n")
    assert [row[3] for row in traded(path)] == [1500, 2e6]


def test_an_adjusted_close_goes_with_the_adjusted_volume():
    assert traded(CASES / "split_adj_close.csv")[0][3] == 400 * 1000


def test_volumes_as_large_as_times_are_still_volumes():
    values = np.array([[1e9, 1], [2e9, 1], [3e9, 1]])
    assert traded(PRICES, volumes=values)[0] == (START + DAY, "BTC", 10, 1e9)


def test_times_that_the_volumes_lack_get_a_note():
    files = opened(PRICES, volumes=VALUES.iloc[:2])
    assert [row[3] for row in files.traded()] == [100, 0, 8, 0, 0] and "no row for 1 of" in files.notes[0]


def test_a_daily_candle_among_hourly_ones_ends_with_its_day(tmp_path):
    hours = pd.date_range("2024-01-01", periods=120, freq="h")
    rows = [[t, "H", 1, 1] for t in hours] + [[t, "D", 2, 5] for t in hours[::24]]
    found = traded(save(tmp_path, table(["time", "symbol", "close", "quote_volume"], rows)))
    assert [end for end, symbol, _, _ in found if symbol == "D"] == [START + n * DAY for n in range(1, 6)]


@pytest.mark.parametrize("cell", ["-5", "lots", "inf"])
def test_a_bad_volume_is_refused_only_when_it_is_used(cell, tmp_path):
    path = save(tmp_path, f"date,close,volume\n2024-01-01,5,1\n2024-01-02,6,{cell}\n2024-01-03,7,1\n")
    for prices, row in ((path, 3), (pd.read_csv(path), 1)):
        assert len(list(opened(prices).rows())) == 3
        with pytest.raises(InputError, match=f"row {row}, volume: .* is not a volume"):
            traded(prices)


def test_volumes_beside_the_prices_are_lined_up(tmp_path):
    VALUES.to_csv(tmp_path / "v.csv")
    shuffled = VALUES.iloc[::-1, ::-1].rename(columns={"BTC": "btc/usd"}).assign(SOL=1.0)
    polars = pl.from_pandas(VALUES.reset_index(names="date"))
    for volumes in (VALUES, shuffled, VALUES.to_numpy(), polars, tmp_path / "v.csv", str(tmp_path / "v.csv")):
        assert traded(PRICES, volumes=volumes) == EXPECTED
    assert traded(PRICES.iloc[::-1], volumes=VALUES.to_numpy()[::-1]) == EXPECTED
    assert [row[3] for row in traded(PRICES.to_numpy(), volumes=VALUES.to_numpy())] == [100, 0, 8, 360, 9]


@pytest.mark.parametrize(
    ("volumes", "message"),
    [
        (VALUES[["BTC"]], "no column for ETH"),
        (VALUES.to_numpy()[1:], "2 rows, and the prices have 3"),
        (VALUES.shift(1, freq="h"), "no time in common"),
        (VALUES.reset_index(drop=True), "only one of them has times"),
        (-VALUES, "row 0, BTC: .* is not a volume"),
        (pd.concat([VALUES, 2 * VALUES]), "two different rows for 2024-01-01"),
        (5, "volumes must be"),
    ],
    ids=range(7),
)
def test_volumes_that_do_not_fit_are_refused(volumes, message):
    with pytest.raises(InputError, match=message):
        traded(PRICES, volumes=volumes)


@pytest.mark.long
def test_a_real_universe_gives_the_files_own_figures():
    path = needs.data("universe/binance_daily_2021_2023.csv.gz")
    with gzip.open(path, "rt") as file:
        rows = list(csv.reader(file))[1:]
    ends = {day: pd.Timestamp(day).value + DAY for day in {row[0] for row in rows}}
    assert traded(path) == sorted((ends[day], name, float(close), float(value)) for day, name, close, value in rows)
