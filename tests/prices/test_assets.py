"""Which columns are assets, whatever they are called, and how to pick some."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer import InputError
from tests.prices.test_providers import CASES, save, table
from tests.prices.test_volumes import opened
from tests.support.sequences import market


def wide(folder, names, name="p.csv"):
    levels = [10.5, 200.5, 3.5, 40.5, 0.5, 7000.5]
    rows = [[f"2024-01-0{day}", *(level + day / 64 for level in levels[: len(names)])] for day in range(1, 6)]
    return save(folder, table(["date", *names], rows), name)


@pytest.mark.parametrize(
    "names",
    ["AAPL,LOW,HD", "Growth,Value", "BTC,ETH,RATE", "BID,AAPL", "AAPL,NOTE", "BTC,DATA", "A,B,C,D,E,OPEN"],
)
def test_one_name_of_a_column_among_assets_is_an_asset(names, tmp_path):
    assert opened(wide(tmp_path, names.split(","))).symbols == names.upper().split(",")


@pytest.mark.parametrize("names", ["OPEN,LOW,HD", "LOW,HIGH", "Value,Volume,Price"])
def test_symbols_is_the_way_out(names, tmp_path):
    found = opened(wide(tmp_path, names.split(",")), symbols=names).summary()
    assert [(entry["symbol"], int(entry["first"]["price"])) for entry in found] == list(
        zip(names.upper().split(","), [10, 200, 3], strict=False)
    )


def test_a_doubt_about_assets_names_the_way_out(tmp_path):
    for path in (
        wide(tmp_path, ["OPEN", "LOW", "HD"]),
        save(tmp_path, "date,Open,Settle\n2024-01-01,100,101\n2024-01-02,101,102\n", "a.csv"),
        save(tmp_path, "date,a,b,c,d\n2024-01-01,1,1,1,1\n2024-01-02,2,3,1,1\n", "b.csv"),
        save(tmp_path, "date,Cash,Value\n2024-01-01,1,100\n2024-01-02,1,101\n", "c.csv"),
        wide(tmp_path, ["Open", "Settle", "Volume"], "d.csv"),
    ):
        with pytest.raises(InputError, match=r"--price-column.*--symbols"):
            opened(path)
    assert "only Last was read, and not Settle" in opened(wide(tmp_path, ["Last", "Settle"])).notes[0]
    assert "only Price was read, and not AAPL, HD" in opened(wide(tmp_path, ["AAPL", "Price", "HD"])).notes[0]


def test_tickers_that_happen_to_bound_each_other_are_not_a_candle(tmp_path):
    path = save(tmp_path, "date,SOL,XRP,btcusd,ETH\n2024-01-01,1,1,1,1\n2024-01-02,2,3,1,1\n")
    assert opened(path).symbols == ["SOL", "XRP", "BTCUSD", "ETH"]


def test_a_year_and_a_volume_beside_assets_are_passed_over(tmp_path):
    path = save(tmp_path, "date,year,BTC,BTC volume\n2024-01-01,2024,1.5,70\n2024-01-02,2024,1.6,900\n")
    assert (opened(path).symbols, opened(path).reading()["passed_over"]) == (["BTC"], ["year", "BTC volume"])


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
@pytest.mark.parametrize("symbols", ["sol, BTC", ["SOL-USD", "btc/usd"], pd.Index(["SOL", "BTC"])], ids=range(3))
def test_symbols_are_picked_in_the_order_given(layout, symbols, tmp_path):
    closes = {"BTCUSD": 1.5, "ETH-USD": "broken", "SOL/USD": 3.5}
    days = ["2024-01-01", "2024-01-02"]
    if layout == "wide":
        save(tmp_path, table(["date", *closes], [[day, *closes.values()] for day in days]))
    elif layout == "long":
        save(tmp_path, table(["date", "symbol", "close"], [[day, *pair] for day in days for pair in closes.items()]))
    else:
        for name, close in (closes | {"ETH-USD": 2.5}).items():
            save(tmp_path, table(["date", "close"], [[day, close] for day in days]), f"{name.replace('/', '_')}.csv")
    files = opened(tmp_path, symbols=symbols)
    assert [(entry["symbol"], entry["last"]["price"]) for entry in files.summary()] == [
        ("SOL/USD", 3.5),
        ("BTCUSD", 1.5),
    ]
    assert "ETH-USD" in files.reading()["text"].partition("Passed over")[2]


def test_the_ticker_low_is_not_a_candles_low(tmp_path):
    for name in ("LOW", "HD"):
        save(tmp_path, "date,open,high,low,close\n2024-01-01,2,4,1,3\n2024-01-02,3,5,2,4\n", f"{name}.csv")
    assert [(e["symbol"], e["last"]["price"]) for e in opened(tmp_path, symbols="LOW").summary()] == [("LOW", 4)]


@pytest.mark.parametrize(
    ("symbols", "message"),
    [("SOLL", "Did you mean SOL"), ("BTC", "BTC/USD or BTC/EUR"), ("SOL,sol", "SOL twice")],
)
def test_a_symbol_that_is_not_certain_is_refused(symbols, message, tmp_path):
    with pytest.raises(InputError, match=message):
        opened(wide(tmp_path, ["BTC/USD", "BTC/EUR", "SOL"]), symbols=symbols)


def test_a_title_may_state_the_symbol(tmp_path):
    files = opened(save(tmp_path, "Symbol: eth-usd\nMarch 2024,\ndate,close\n2024-03-01,1\n2024-03-02,2\n"))
    assert (files.symbols, files.row_count) == (["ETH-USD"], 2)


def test_an_array_of_relatives_is_refused_as_a_frame_is():
    with pytest.raises(InputError, match="the array holds what look like returns"):
        streamer.backtest(market(0, 60, 3))


@pytest.mark.parametrize(
    ("header", "tail"), [("date,A,B,", ",7"), ("date,A,B,", ",x"), ("date,A,B", ",x"), ("date,A,B", ",7")]
)
def test_an_unnamed_last_column_is_passed_over(header, tail, tmp_path):
    files = opened(save(tmp_path, f"{header}\n2024-01-01,1.5,2.5{tail}\n2024-01-02,1.6,2.6{tail}\n"))
    assert (files.symbols, files.reading()["passed_over"]) == (["A", "B"], ["column 4"])


def test_a_cell_too_many_that_may_be_part_of_a_price_is_refused(tmp_path):
    with pytest.raises(InputError, match="3 cells, not 2"):
        opened(save(tmp_path, "date,A\n2024-01-01,1,234.5\n2024-01-02,1,250.5\n"))


@pytest.mark.parametrize(
    ("notice", "encoding"),
    [
        ("※2024年の価格は参考値です", "cp932"),
        ("© 2024 Börse, alle Rechte", "cp1252"),
        ("数据来源:通达信 2024,,", "gbk"),
    ],
)
def test_a_notice_below_the_prices_is_passed_over_with_a_word(notice, encoding, tmp_path):
    (tmp_path / "p.csv").write_bytes("date,Été,B\n2024-01-01,1,2\n2024-01-02,3,4\n".encode() + notice.encode(encoding))
    files = opened(tmp_path / "p.csv")
    assert files.symbols == ["ÉTÉ", "B"] and "Passed over 1 line" in files.reading()["text"]


def test_blocks_hold_the_rows_of_a_file_a_frame_or_an_array(tmp_path):
    closes = np.array([[1.5, np.nan], [0.1 + 0.2, 2e-9], [np.nan, np.nan], [4, 5], [6, 7e22]])
    frame = pd.DataFrame(closes, pd.date_range("2024-01-01", periods=5), ["A", "B"])
    ends = [pd.Timestamp(f"2024-01-0{day}").value - 1 for day in range(2, 7)]
    path = save(tmp_path, frame.iloc[::-1].to_csv(na_rep="NA"))
    for prices in (frame, frame.iloc[::-1], frame.astype(object), path, closes):
        times, found = zip(*opened(prices).blocks(2), strict=True)
        assert [(len(a), a.dtype, b.dtype) for a, b in zip(times, found, strict=True)] == [
            (size, np.int64, np.float64) for size in (2, 2, 1)
        ]
        np.testing.assert_array_equal(np.vstack(found), closes)
        assert prices is closes or np.concatenate(times).tolist() == ends
    np.testing.assert_array_equal(next(opened(frame, symbols="B,A").blocks(9))[1], closes[:, ::-1])
    assert opened(frame.stack().rename_axis(["date", "ticker"]).to_frame("close")).blocks(2) is None
    with pytest.raises(InputError, match=r"row 3, A: .* is not a price"):
        list(opened(frame.replace(4, -4)).blocks(2))


@pytest.mark.parametrize("cell", ["true", "[1]", " -1", "1e999", '"""1"""', "1 2"])
def test_the_quick_reading_takes_only_prices(cell, tmp_path):
    with pytest.raises(InputError, match="row 3, B"):
        list(opened(save(tmp_path, f"date,A,B\n2024-01-01,1.5,2\n2024-01-02,1.5,{cell}\n2024-01-03,1,2\n")).blocks(5))


def test_a_symbol_with_a_control_character_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3: .* is not a symbol"):
        opened(save(tmp_path, "date,symbol,close\n2024-01-01,BTC,1\n2024-01-02,BTC\x1b[0m,2\n"))


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_workbook_may_mix_numbers_and_text_with_decimal_commas(decimal, tmp_path):
    changes = {b't="n"><v>10.5</v>': b't="str"><v>10,5</v>', b"<v>10</v>": b"<v>9.875</v>"}
    with zipfile.ZipFile(CASES / "prices.xlsx") as old, zipfile.ZipFile(tmp_path / "p.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes.items():
                assert before in content or not name.endswith("sheet1.xml")
                content = content.replace(before, after)
            new.writestr(name, content)
    assert [ticks[0].bid for _, ticks in opened(tmp_path / "p.xlsx", decimal=decimal).rows()][:2] == [9.875, 10.5]


def test_a_column_that_numbers_the_rows_is_passed_over_unless_asked_for():
    frame = pd.DataFrame({"No": range(1, 41), "BTC": 100.5, "ETH": 7.5}, pd.date_range("2024-01-01", periods=40))
    summary = streamer.backtest(frame).summary
    assert (summary["assets"], summary["reading"]["passed_over"]) == (2, ["No"])
    assert streamer.backtest(frame, symbols=["No", "BTC"]).summary["buy_and_hold"] == pytest.approx(20.5)


@pytest.mark.parametrize("seed", range(8))
def test_forty_rows_of_wild_relatives_are_refused(seed):
    with pytest.raises(InputError, match="look like returns"):
        streamer.backtest(np.exp(np.random.default_rng(seed).normal(0, 0.05, (40, 3))))


def test_an_unnamed_second_level_of_an_index_holds_the_symbols():
    index = pd.MultiIndex.from_product([pd.date_range("2024-01-01", periods=3), ["BTC", "ETH"]])
    summary = streamer.backtest(pd.DataFrame({"close": [1.0, 5, 1, 5, 3, 5]}, index)).summary
    assert (summary["assets"], summary["buy_and_hold"]) == (2, pytest.approx(2))
