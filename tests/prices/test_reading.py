"""The same prices, saved in many ways, must read the same. What is uncertain must be refused."""

import gzip
import json
import sys
import tracemalloc
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from streamer import InputError
from streamer.prices import Hints, PriceFiles
from streamer.times import DAY, HOUR, MINUTE, from_datetime
from tests.support import needs
from tests.support.running import streamer

DAYS = [datetime(2024, 1, 10, tzinfo=UTC) + timedelta(days=n) for n in range(6)]
CLOSES = [1234.5, 1250.25, 1199.0, 1301.75, 1288.5, 1310.0]
OPENS = [1230.0, *CLOSES[:-1]]
OTHERS = [0.5, 0.52, 0.49, 0.51, 0.55, 0.53]
VOLUMES = [5.5, 80.0, 3.25, 41.0, 0.5, 17.0]


def iso(moment):
    return moment.isoformat().replace("+00:00", "Z")


def wide(time=iso, number=str):
    return [
        ["time", "BTC", "ETH"],
        *([time(t), number(a), number(b)] for t, a, b in zip(DAYS, CLOSES, OTHERS, strict=True)),
    ]


def candles(time=iso, number=str):
    rows = zip(DAYS, OPENS, CLOSES, VOLUMES, strict=True)
    body = ([time(t), *map(number, (o, max(o, c) + 7, min(o, c) - 7, c, v))] for t, o, c, v in rows)
    return [["Date", "Open", "High", "Low", "Close", "Volume"], *body]


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(f'"{c}"' if separator in c else c for c in row) + end for row in rows)


def read(path, **hints):
    found = {}
    for time, ticks in PriceFiles([path] if not isinstance(path, list) else path, Hints(**hints)).rows():
        for tick in ticks:
            found.setdefault(tick.symbol, []).append((time, (tick.bid + tick.ask) / 2))
    return found


def series(prices):
    """A daily candle's close is known at the last instant of its day."""
    return [(from_datetime(day) + DAY - 1, price) for day, price in zip(DAYS, prices, strict=True)]


BOTH = {"BTC": series(CLOSES), "ETH": series(OTHERS)}


@pytest.fixture
def save(tmp_path):
    def save(content, name="BTC.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def swap(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "plain": lambda make: text(make()),
    "bom": lambda make: text(make()).encode("utf-8-sig"),
    "utf-16 with tabs": lambda make: text(make(), "\t", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda make: text(make()).encode("utf-16-le"),
    "cp1252 title": lambda make: ("Cours clôturés, en €\n\n" + text(make())).encode("cp1252"),
    "cp932 title": lambda make: ("価格表\n" + text(make())).encode("cp932"),
    "old mac": lambda make: text(make(), end="\r"),
    "gzip": lambda make: gzip.compress(text(make()).encode()),
    "decimal commas": lambda make: text(make(number=swap), ";"),
    "quoted decimal commas": lambda make: text(make(number=swap)),
    "thousands": lambda make: text(make(number="${:,}".format)),
    "no-break spaces": lambda make: text(make(number=lambda v: swap(v).replace(".", "\xa0")), ";"),
    "exponents": lambda make: text(make(number="{:.8E}".format)),
    "titles and totals": lambda make: (
        "Export\nRows,6\nMade,2024-05-05\n\n" + text([*make(), ["Total", "1", "2"]]) + "End\n"
    ),
    "units row": lambda make: text([(rows := make())[0], ["UTC", *["USD"] * (len(rows[0]) - 1)], *rows[1:]]),
    "blank rows": lambda make: text(make(), end="\n \n,,\n"),
    "joined files": lambda make: text(make()[:3] + make()[:1] + make()[3:]),
    "lower case and spaces": lambda make: text(make()).lower().replace(",", " , "),
    "newest first": lambda make: text(make()[:1] + make()[:0:-1]),
    "shuffled": lambda make: text([make()[index] for index in (0, 3, 1, 6, 2, 5, 4)]),
    "reversed columns": lambda make: text([row[::-1] for row in make()]),
    "pandas index": lambda make: text([[str(n - 1) if n else "", *row] for n, row in enumerate(make())]),
    "remarks": lambda make: text([[*row, "OK" if n else "Checked"] for n, row in enumerate(make())]),
    "json objects": lambda make: json.dumps([dict(zip(make()[0], row, strict=True)) for row in make()[1:]]),
    "json lines": lambda make: "\n".join(json.dumps(dict(zip(make()[0], row, strict=True))) for row in make()[1:]),
    **{
        f"epoch e{digits}": lambda make, digits=digits: text(make(lambda t: str(int(t.timestamp()) * 10**digits)))
        for digits in (0, 3, 6, 9)
    },
    "offset": lambda make: text(make(lambda t: t.astimezone(timezone(timedelta(hours=-5.5))).isoformat(" "))),
    **{
        form: lambda make, form=form: text(make(lambda t: t.strftime(form)))
        for form in (
            "%Y%m%d",
            "%Y-%m-%d %I-%p",
            "%d.%m.%Y",
            "%m/%d/%y",
            "%d/%m/%Y %H:%M",
            "%b %d, %Y",
            "%d-%b-%Y",
            "%Y/%m/%d %I:%M %p",
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(form, save):
    assert read(save(FORMS[form](wide))) == BOTH
    assert read(save(FORMS[form](candles))) == {"BTC": series(CLOSES)}


@pytest.mark.parametrize("order", [(1, 2, 3, 4), (3, 2, 1, 4), (1, 4, 2, 3), (4, 1, 2, 3)], ids=str)
@pytest.mark.parametrize("header", [[], [["Tid", "Aa", "Bb", "Cc", "Dd", "Ee"]]], ids=["no header", "unknown names"])
def test_candles_are_known_by_their_shape(order, header, save):
    rows = [[row[0], *(row[index] for index in order), row[5]] for row in candles()[1:]]
    assert read(save(text(header + rows))) == {"BTC": series(CLOSES)}


def test_prices_as_large_as_times_are_still_prices(save):
    won = [price * 120_000 for price in CLOSES]
    rows = [[iso(day), f"{price:,.0f}", str(other)] for day, price, other in zip(DAYS, won, OTHERS, strict=True)]
    assert read(save(text([["time", "BTC", "ETH"], *rows]))) == {"BTC": series(won), "ETH": BOTH["ETH"]}
    assert read(save(text(rows)))["#2"] == series(won)
    assert [price for _, price in read(save(text([["BTC", "ETH"], *(row[1:] for row in rows)])))["BTC"]] == won


def test_a_ticker_that_is_also_a_word_is_still_an_asset(save):
    names = ["BTC", "ID", "T", "RATE", "LOW", "AA", "BB", "CC", "DD"]
    rows = [[iso(day), *[str(price)] * len(names)] for day, price in zip(DAYS, CLOSES, strict=True)]
    rows = [[row[0], *(str(float(cell) * (1 + n) ** (-1) ** n) for n, cell in enumerate(row[1:]))] for row in rows]
    assert list(read(save(text([["date", *names], *rows])))) == names


def test_one_symbol_typed_in_several_ways_is_one_symbol(save):
    spellings = ["BTC", "btc ", "BTC.", "\uff22\uff34\uff23", "Btc", "BTC"]
    rows = [[row[0], name, row[1]] for row, name in zip(wide()[1:], spellings, strict=True)]
    assert read(save(text([["date", "ticker", "close"], *rows]))) == {"BTC": BOTH["BTC"]}


def test_a_row_a_symbol(save):
    rows = [[row[0], name, row[index]] for index, name in ((1, "btc"), (2, "ETH")) for row in wide()[1:]]
    assert read(save(text([["date", "ticker", "close"], *rows]))) == BOTH
    assert read(save(text(rows).upper())) == BOTH


def test_several_symbols_with_several_columns_each(save):
    rows = [[t, a, b, "5", "900"] for t, a, b in wide()[1:]]
    two_rows = [["Price", "Close", "Close", "Volume", "Volume"], ["Ticker", *["BTC", "ETH"] * 2], ["Date", *[""] * 4]]
    assert read(save(text(two_rows + rows))) == BOTH
    assert read(save(text([["time", "BTC_close", "ETH_close", "BTC_volume", "ETH_volume"], *rows]))) == BOTH


def test_a_date_and_a_time_in_two_columns(save):
    path = save("Date,Time,Close\n2024-01-10,09:00,1.5\n2024-01-10,10:00,2.5\n2024-01-10,11:00,3.5\n")
    assert read(path)["BTC"][0] == (from_datetime(DAYS[0]) + 10 * HOUR - 1, 1.5)


@pytest.mark.parametrize("header", ["timestamp,bid_price,bid_size,ask_price,ask_size\n", ""])
def test_quotes_give_their_mid_at_their_own_time(header, save):
    rows = [
        f"{1704844800000 + ms},{100 + n},{size},{101 + n},{9 / size}\n"
        for n, (ms, size) in enumerate(zip([0, 13, 900, 950, 4000, 4007], VOLUMES, strict=True))
    ]
    assert read(save(header + "".join(rows)))["BTC"][:2] == [
        (from_datetime(DAYS[0]), 100.5),
        (from_datetime(DAYS[0]) + 13 * 10**6, 101.5),
    ]


def test_a_folder_of_months_and_symbols_and_a_zip(save, tmp_path):
    rows = candles()
    save(text(rows[:4]), "all/BTC-USD-1d-2024-01.csv")
    save(gzip.compress(text(rows[3:]).encode()), "all/BTCUSD-1d-2024-02.CSV.GZ")  # no header, and one day twice
    save("not prices", "all/README.txt")
    with zipfile.ZipFile(tmp_path / "all/more.zip", "w") as archive:
        archive.writestr(
            "ETH_USD-1d.json",
            json.dumps([[t.timestamp() * 1000, p, p, p, p, 1] for t, p in zip(DAYS, OTHERS, strict=True)]),
        )
        archive.writestr("__MACOSX/._ETH_USD-1d.json", "junk")
    found = read(tmp_path / "all")
    assert {symbol: sorted(set(rows)) for symbol, rows in found.items()} == {
        "BTC-USD": BOTH["BTC"],
        "ETH/USD": BOTH["ETH"],
    }


@pytest.mark.parametrize(
    "write", [pyarrow.feather.write_feather, pyarrow.parquet.write_table], ids=["feather", "parquet"]
)
def test_arrow_files(write, tmp_path, monkeypatch):
    times = pa.array(DAYS, pa.timestamp("ns", "Asia/Tokyo"))
    write(pa.table({"BTC": CLOSES, "ETH": OTHERS, "when": times}), tmp_path / "prices.bin")
    assert read(tmp_path / "prices.bin") == BOTH
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"needs pyarrow.*\[arrow\]"):
        read(tmp_path / "prices.bin")


@pytest.mark.parametrize("cell", ["", "null", "N/A", "NaN", "-", "#DIV/0!"])
def test_a_missing_cell_is_a_missing_price(cell, save):
    assert read(save(text(wide()).replace("1234.5", cell))) == {"ETH": BOTH["ETH"], "BTC": BOTH["BTC"][1:]}


@pytest.mark.parametrize(
    ("content", "flag", "hint", "first"),
    [
        ("date,BTC\n01/02/2024,1\n02/02/2024,2\n", "--date-order", {"date_order": "dmy"}, 1),
        ("date;BTC\n2024-02-01;1,234\n2024-02-02;1,250\n", "--decimal", {"decimal": "comma"}, 1.234),
        ("date;BTC\n2024-02-01;1.234\n2024-02-02;1.250\n", "--decimal", {"decimal": "comma"}, 1234),
        ("date,open,high\n2024-02-01,1,2\n2024-02-02,1,3\n", "--price-column", {"price_column": "High"}, 2),
        ("2024-02-01,1,20\n2024-02-02,9,3\n", "--price-column", {"price_column": "3"}, 20),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, flag, hint, first, save):
    with pytest.raises(InputError, match=flag):
        read(save(content))
    assert read(save(content), **hint)["BTC"][0] == (from_datetime(datetime(2024, 2, 2, tzinfo=UTC)) - 1, first)


def test_a_late_row_can_settle_the_doubt(save):
    rows = "".join(f"01/02/2024 {n // 60}:{n % 60:02};1.234\n" for n in range(300))
    assert read(save(f"date;BTC\n{rows}01/13/2024 0:00;1.234,5\n"))["BTC"][0] == (
        from_datetime(datetime(2024, 1, 2, tzinfo=UTC)) + MINUTE - 1,
        1234,
    )


def test_names_in_a_legacy_code_page(save):
    path = save("time,Биткоин\n2024-01-01,1\n2024-01-02,2\n".encode("cp1251"))
    assert "--encoding" in PriceFiles([path]).notes[0]
    assert list(read(path, encoding="cp1251")) == ["БИТКОИН"]


PLAIN = text(wide())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,BTC\n", "no rows of prices"),
        (PLAIN.replace("1234.5", "about 1234.5"), 'row 2, BTC: "about 1234.5" is not a price'),
        (PLAIN.replace("1199.0", "inf"), "row 4, BTC"),
        (PLAIN.replace("0.49", "-0.49"), "row 4, ETH"),
        (PLAIN.replace("1199.0", '"1199,5"'), "row 4, BTC.*decimal point"),
        (PLAIN.replace("1199.0", "1,199.0"), "row 4: 4 cells, not 3"),
        (PLAIN[:-9], "row 7: 2 cells, not 3"),
        (PLAIN.replace("2024-01-12", "2024-01-32"), "row 4: .* is not a"),
        (PLAIN.replace("2024-01-10", "2024-01-32"), "row 2: .* is not a"),
        (PLAIN.replace("2024-01-12", "2024-01-11"), "row 4: BTC closes at 1199 .* another row has 1250.25"),
        (PLAIN.replace("Z", " EST"), "is not a time"),
        (PLAIN.replace("ETH", "BTC"), "two columns for BTC"),
        (text(candles(lambda t: f"{t.timestamp() * 1000:.5E}")), "rounded by a spreadsheet"),
        ("AA,BB\nabout 1,2\n3,4\n5,6\n", "row 2, AA"),
        (gzip.compress(PLAIN.encode())[:-12], "cannot be read"),
        (b"\x00\x01\x02\x00\x00binary", "is not text"),
        ("[[1704844800000,1,1,1,1,1],[17049", "cut short"),
        ("Date,Close\n43048,1\n43049,2\n43050,3\n", "spreadsheet's day number"),
        ("Price,Close,Open\nTicker,AA,AA\nDate,,\n43048,1,1\n43049,2,1\n43050,3,2\n", "spreadsheet's day number"),
        ("x" * 2_000_000, "longer than 1,048,576 characters"),
        ("1," * 20_000, "over 10,000 columns"),
        (gzip.compress(b"1,2\n" * 3_000_000), "times its size"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, message, save):
    with pytest.raises(InputError, match=f"BTC.csv.*{message}"):
        read(save(content))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.long
def test_memory_does_not_grow_with_the_file(newest_first, save):
    def peak(count):
        rows = [f"{1700000000 + 60 * n},{100 + n % 7}.5\n" for n in range(count)]
        path = save("time,BTC\n" + "".join(rows[::-1] if newest_first else rows))
        tracemalloc.start()
        assert sum(1 for _ in PriceFiles([path]).rows()) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    # Less than the rows' own text, and well above what the interpreter's free lists come to hold.
    assert peak(54_000) - peak(4000) < 50_000 * 10


@pytest.mark.long
def test_every_providers_export_matches_what_is_expected():
    folder = needs.data("formats")
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == 14
    for name, facts in expected.items():
        (found,) = json.loads(streamer("inspect", "--json", folder / name).stdout)
        keys = ("symbol", "rows", "first", "last")
        assert {key: found[key] for key in keys} == {key: facts[key] for key in keys}
