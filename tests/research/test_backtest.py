import gzip
import json
import math
from contextlib import closing
from decimal import Decimal
from io import BytesIO

import numpy as np
import pytest

from streamer.market.trust import State
from streamer.prices import PriceFiles
from streamer.research.backtest.run import Backtest
from streamer.research.request import Request
from tests.support import needs
from tests.support.bus import balances_after
from tests.support.running import streamer, write_config
from tests.support.sequences import market


def backtest(*arguments):
    return json.loads(streamer("backtest", *arguments, "--json").stdout)


def write_prices(path, prices):
    rows = (f"{1704067200 + 3600 * hour},{','.join(map(str, row))}\n" for hour, row in enumerate(prices))
    path.write_text(f"time,{','.join(f'X{n}' for n in range(len(prices[0])))}\n{''.join(rows)}")
    return path


@pytest.mark.long
def test_a_report_is_written_beside_the_results(tmp_path):
    prices = write_prices(tmp_path / "p.csv", market(0, 1600, 3).cumprod(axis=0))
    summary = backtest(prices, "--report", tmp_path / "r.html")
    assert summary == backtest(prices)
    assert f'"final_regret":{summary["results"][0]["regret"]}' in (tmp_path / "r.html").read_text()


@pytest.mark.long
def test_the_hourly_set_passes_through_luna_and_reconciles_exactly():
    fills, files = BytesIO(), PriceFiles([needs.data("prices/binance_usdt_1h_2021_2023.csv.gz")])
    with closing(Backtest(fills=fills)) as run:
        run.run_files(files, Request())
    engine, messages = run.histories[0].engine, [json.loads(line) for line in fills.getvalue().splitlines()]
    account = engine.view().account
    assert {"cash": account.cash, **account.coins} == balances_after(messages, "cash")
    assert (engine._state.game.rounds, run.dropped) == (23_963, {})
    assert {(alert.kind, alert.message[:4]) for _, alert in run.alerts} == {
        ("price-doubt", "LUNA"),
        ("price-jump", "LUNA"),
        ("doubt-expired", "LUNA"),  # its prices end on a jump, which nothing then settles
    }
    coins = engine.view().coins
    assert coins["LUNA"].value == 0.00005 and [s for s in coins if coins[s].state is not State.LIVE] == ["LUNA", "SRM"]

    def traded(symbol):
        return [m["time"] for m in messages if any(fill["symbol"] == symbol for fill in m["fills"])]

    assert traded("ARB")[0].startswith("2023-03-23") and traded("LUNA")[-1] <= "2022-05-13T01:00:00Z"
    assert not [time for time in traded("FTT") if "2022-11-15T05:00:00Z" < time < "2023-09-22T09"]


def test_the_daily_collapse_passes_and_a_reused_ticker_does_not(tmp_path):
    rows = [line.split(",") for line in needs.data("prices/binance_usdt_1d_2021_2023.csv").read_text().splitlines()]
    luna = rows[0].index("LUNA")
    for name, pick in [("apart", lambda row: row[luna]), ("joined", lambda row: row[luna] or row[-1])]:
        (tmp_path / f"{name}.csv").write_text("".join(f"{row[0]},{row[1]},{pick(row)}\n" for row in rows))
    apart, joined = backtest(tmp_path / "apart.csv"), backtest(tmp_path / "joined.csv")
    assert apart["dropped"] == {} and apart["results"][0]["max_drawdown"] > 0.6
    assert {alert["kind"] for alert in apart["alerts"]} == {"price-doubt", "price-jump"}
    assert [alert["kind"] for alert in joined["alerts"][len(apart["alerts"]) :]] == ["ticker-reused"]
    assert joined["results"][0]["wealth"] == apart["results"][0]["wealth"]


def test_frictionless_is_the_papers_game(tmp_path):
    header, rest = gzip.decompress(needs.data("prices/djia.csv.gz").read_bytes()).split(b"\n", 1)
    (tmp_path / "djia.csv").write_bytes(b"\n".join([header, b",".join([b"1"] * 30), rest]))
    learners = ["small-loss", "gradual-variation", "second-order,horizon=507"]
    found = backtest(tmp_path / "djia.csv", "--frictionless", *(f"--learner={name}" for name in learners))
    assert (found["periods"], found["assets"], round(found["best_crp"], 4)) == (507, 30, 1.2399)
    assert (round(found["buy_and_hold"], 4), round(found["uniform"], 4)) == (0.7644, 0.8127)
    assert [r["wealth"] for r in found["results"]] == pytest.approx([0.81182943, 0.81264342, 0.81220617], abs=1e-8)
    first = found["results"][0]
    assert first["regret"] == pytest.approx(math.log(found["best_crp"] / first["wealth"]))
    assert (round(first["regret"], 2), round(first["regret_high"], 2), first["fees"]) == (0.42, 0.42, 0)


def test_the_labels_of_the_tse_set_stay_apart():
    assert len(PriceFiles([needs.data("prices/tse.csv.gz")]).symbols) == 88


def test_a_price_of_zero_is_a_loss_in_the_papers_game_and_a_bad_tick_otherwise(tmp_path):
    path = write_prices(tmp_path / "p.csv", [[1, 1], [1, 0.5], [1, 0], [2, 0]])
    uniform, olmar = backtest(path, "--frictionless", "--learner", "uniform", "--learner", "olmar")["results"]
    assert (uniform["wealth"], olmar["wealth"], olmar["regret"]) == (pytest.approx(0.75), 0, None)
    assert backtest(path)["dropped"] == {"invalid": 2}


@pytest.mark.parametrize("period", ["1h", "4h"])
def test_changing_later_prices_never_changes_an_earlier_order(period, tmp_path):
    prices = market(0, 120, 3).cumprod(axis=0)
    changed = np.vstack([prices[:60], prices[60:] * market(1, 60, 3) ** 5])
    orders = []
    for version in (prices, changed):
        path = write_prices(tmp_path / "p.csv", version)
        streamer("backtest", path, "--band", 0, "--period", period, "--orders", tmp_path / "o")
        orders.append([json.loads(line) for line in (tmp_path / "o").read_text().splitlines()])
    known = [[order for order in run if order["time"] <= "2024-01-03T12:00:00Z"] for run in orders]
    count = 60 // int(period[0])
    assert known[0] == known[1] and len(known[0]) == count
    assert orders[0][count] != orders[1][count]


def test_the_figures_of_the_table(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("date,X\n2023-01-01,100\n2023-01-02,120\n2023-01-03,90\n2023-01-04,108\n")
    (result,) = backtest(path, "--fee", 0.25, "--slippage", 0, "--fills", tmp_path / "f")["results"]
    deviation = np.std([0.2, -0.25, 0.2], ddof=1)
    expected = {
        "wealth": 0.8 * 1.08,
        "wealth_before_costs": 1.08,
        "annual_return": (0.8 * 1.08) ** (365.25 / 3) - 1,
        "volatility": deviation * 365.25**0.5,
        "sharpe": 0.05 / deviation * 365.25**0.5,
        "max_drawdown": 0.28,
        "turnover": 1,
        "fees": 2000,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert Decimal(json.loads((tmp_path / "f").read_text())["fills"][0]["amount"]) == 80
    table = streamer("backtest", path, "--fee", 0.25, "--slippage", 0).stdout
    assert "1 asset, 3 periods of 1d" in table and ["small-loss", "-13.6%"] in [
        row.split()[:2] for row in table.splitlines()
    ]


def test_a_config_gives_the_learner_and_the_limits(tmp_path):
    config = write_config(tmp_path, learner={"name": "eg", "eta": 0.2}, risk={"max_weight": 0.2})
    found = backtest(write_prices(tmp_path / "p.csv", market(0, 9, 2)), "-c", config)
    assert (found["results"][0]["learner"], found["alerts"][0]["kind"]) == ("eg", "max-weight")


def test_a_periods_last_trade_is_its_close_however_early(tmp_path):
    stamps = ["00:01:07", "00:02:00", "01:10:30", "02:00:00", "02:03:11"]
    rows = "".join(f"2024-01-01 {stamp},{100 + n},1\n" for n, stamp in enumerate(stamps))
    (tmp_path / "t.csv").write_text(f"time,price,amount\n{rows}")
    found = backtest(tmp_path / "t.csv", "--period", "1h")
    assert (found["periods"], found["uniform"]) == (2, pytest.approx(104 / 101))


def test_trades_are_cut_into_periods():
    assert backtest(needs.data("formats/BCHEUR.csv"))["period"] == "1h"
    assert backtest(needs.data("formats/BTCUSDT-aggTrades-2026-01-01.csv"))["period"] == "1s"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fee", "-1"], "--fee: expected a number >= 0"),
        (["--fee", "nan"], "--fee: expected a number"),
        (["--period", "1m"], "shorter than the file's candles of 1h"),
        (["--period", "30d"], "two periods or more"),
        (["--period", "1M"], "is not a duration"),
        (["--learner", "eg,eta=fast"], "write options as in config.toml"),
        (["--learner", "eg,etta=1"], "Did you mean eta"),
        (["--learner", "olmer"], "Did you mean olmar"),
        (["--orders", "p.csv"], "would be overwritten"),
        (["--report", "no/such/folder.html"], "cannot write"),
        (["missing.csv"], "no such file"),
    ],
    ids=str,
)
def test_a_bad_argument_gets_one_line(arguments, message, tmp_path):
    before = write_prices(tmp_path / "p.csv", market(0, 9, 2)).read_text()
    done = streamer("backtest", "p.csv", *arguments, code=2, cwd=tmp_path)
    assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert (tmp_path / "p.csv").read_text() == before


def test_the_note_on_collapses_counts_every_coin(tmp_path):
    names = [f"C{number:02}" for number in range(13)]
    lines = [",".join(["date", "SAFE", *names])]
    for day, price in enumerate([100, 100, 40, 40], start=1):
        lines.append(",".join([f"2024-01-0{day}", "100", *[str(price)] * len(names)]))
    (tmp_path / "prices.csv").write_text("\n".join(lines))
    (note,) = [note for note in backtest(tmp_path / "prices.csv")["notes"] if "losing half" in note]
    assert note.startswith("C00, C01, C02, C03, C04, C05, C06, C07 and 5 more: bought")
