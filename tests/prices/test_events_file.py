"""The file of `--events` is read as price files are."""

import json

import pandas as pd
import pytest

import streamer
from streamer import InputError
from streamer.prices import Hints
from streamer.research.backtest import dated_events
from streamer.times import rfc3339
from tests.prices.test_providers import CASES, save

PRICES = pd.DataFrame({"A": 1.0}, pd.date_range("2024-03-18", periods=6))
EXPECTED = [("2024-03-20T00:00:00Z", "deposit", "", 1500.5), ("2024-03-21T00:00:00Z", "write-off", "A", 0)]
HEADER = "time,action,symbol,value\n"
ROWS = "2024-03-20,deposit,,1500.5\n2024-03-21,write-off,A,\n"


def events(path, **hints):
    commands = [dated.command for dated in dated_events.read(path, ["A"], Hints(**hints))]
    return [(rfc3339(each.time), each.action, each.symbol, float(each.amount or 0)) for each in commands]


def test_a_point_beside_decimal_commas_groups_thousands():
    summary = streamer.backtest(PRICES, events=CASES / "events_semicolons.csv").summary
    assert summary["results"][0]["paid_in"] == 10_000 + 1500 + 2000


@pytest.mark.parametrize(
    "text",
    [
        f"My plan\nMade 2024-01-01\n\n{HEADER}{ROWS}",
        f"{HEADER}{ROWS}Total,,,1500.5\nSource: my bank\n",
        f"sep=,\n{HEADER}{ROWS}",
        (HEADER + ROWS).replace(",", "|"),
        f'{HEADER}03/20/2024,deposit,,"$1,500.50"\n03/21/2024,write-off,A,\n',
        f"{HEADER}20 Mar 2024,Deposit,-,1500.5\n21 Mar 2024,write-off,a,N/A\n",
        f"{HEADER}1710892800,deposit,,1500.5\n1710979200,write-off,A\n",
        "Amount;Date;Action;Symbol;Note\n1 500,5;20.03.2024;deposit;;pay\n;21.03.2024;write-off;A;\n",
        "date,time,action,symbol,value\n2024-03-20,00:00,deposit,,1500.5\n2024-03-21,00:00,write-off,A,\n",
        "Time (UTC+8),action,symbol,value\n2024-03-20 08:00,deposit,,1500.5\n2024-03-21 08:00,write-off,A,\n",
    ],
    ids=range(10),
)
def test_an_ordinary_variant_gives_the_same_events(text, tmp_path):
    assert events(save(tmp_path, text)) == EXPECTED


def test_a_workbook_and_json(tmp_path):
    frame = pd.read_csv(save(tmp_path, HEADER + ROWS), parse_dates=["time"])
    assert events(CASES / "events.xlsx") == EXPECTED
    assert events(save(tmp_path, frame.to_json(orient="records", date_format="iso"), "e.json")) == EXPECTED


def test_a_json_row_may_lack_what_its_action_does_not_take(tmp_path):
    rows = [
        {"time": "2024-03-20", "action": "deposit", "symbol": None, "value": 1500.5},
        {"time": "2024-03-21", "action": "write-off", "symbol": "A"},
    ]
    assert events(save(tmp_path, json.dumps(rows), "e.json")) == EXPECTED


def test_a_lone_point_beside_semicolons_is_refused_until_the_flag_settles_it(tmp_path):
    path = save(tmp_path, "time;action;symbol;value\n2024-03-20;deposit;;1.500\n")
    with pytest.raises(InputError, match=r'row 2: "1.500" may be 1.5 or 1500.0; say which with --decimal'):
        streamer.backtest(PRICES, events=path)
    save(tmp_path, "date;A\n2024-03-18;1\n2024-03-19;1\n2024-03-20;1\n2024-03-21;1\n", "a.csv")
    assert (
        streamer.backtest(tmp_path / "a.csv", events=path, decimal="comma").summary["results"][0]["paid_in"] == 11_500
    )


def test_the_prices_flags_settle_only_what_the_file_leaves_open(tmp_path):
    hints = {"decimal": "comma", "date_order": "dmy", "time_zone": "+09:00"}
    assert events(save(tmp_path, f"{HEADER}03/20/2024,deposit,,1500.5\n03/21/2024,write-off,A,\n"), **hints) == EXPECTED
    assert events(save(tmp_path, f"{HEADER}01/02/2024,deposit,,5\n"), **hints)[0][0] == "2024-02-01T00:00:00Z"


def test_an_amount_keeps_every_digit(tmp_path):
    path = save(tmp_path, "time;action;symbol;value\n2024-03-20;deposit;;123.456.789.012,123456789\n")
    assert dated_events.read(path, [], Hints())[0].command.amount == "123456789012.123456789"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'{HEADER}2024-03-20,deposit,,0.5\n2024-03-21,deposit,,"0,5"\n', "row 3: .* not written with a decimal point"),
        (f"2024-03-19,deposit,,5\n{HEADER}{ROWS}", "must begin with the header"),
        (f"{HEADER}{ROWS}Total,deposit,,5\n", 'row 4: "Total" is not a time'),
        (f"{HEADER}2024-03-20,depot,,5\n", 'row 2: there is no action "depot"'),
    ],
    ids=range(4),
)
def test_no_event_is_dropped_or_guessed(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        events(save(tmp_path, text))
