"""`streamer export`, for a league and for a spreadsheet."""

import csv
import re
from decimal import Decimal

from streamer.events import Command
from streamer.store import export
from streamer.times import HOUR, SECOND
from tests.support.past import past
from tests.support.running import quiet_config, streamer

RELEASED = "seq,time,order_id,symbol,side,amount,price,fee,simulated,source,spread,impact,slippage,"


def test_every_portfolio_since_a_date_and_rounded_only_if_asked(tmp_path):
    path = quiet_config(tmp_path, period="1d", portfolios=[{"name": "other", "paper": {"cash": 777}}])
    with past(path) as run:
        for price in (101.2345678, 109.8765432, 99.1234567):
            run.close(AAA=price, BBB=0.00001234567)

    exact = streamer("export", "-c", path).stdout
    first = next(csv.DictReader(exact.splitlines()))
    worth = Decimal(first["amount"]) * Decimal(first["price"])
    assert exact.startswith(RELEASED) and Decimal(first["fee"]) == worth / 1000
    assert round(float(first["value"])) == 4995

    text = streamer("export", "-c", path, "--all", "--since", "2026-03-04", "--format", "spreadsheet").stdout
    rows = list(csv.DictReader(text.splitlines()))
    assert {(row["portfolio"], row["time"][:10]) for row in rows} == {
        (name, day) for name in ("main", "other") for day in ("2026-03-04", "2026-03-05")
    }
    assert max(len(number.replace(".", "").lstrip("0")) for number in re.findall(r"\d+\.\d+", text)) == 12
    assert "either" in streamer("export", "-c", path, "--all", "-p", "other", code=2).stderr


def with_deposits(run, count):
    """Copies a real deposit `count` times."""
    run.close(AAA=100, BBB=100)
    run.command("deposit", amount="5")
    copies = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})"
    with run.league.store._db as db:
        db.execute(f"{copies} INSERT INTO journal SELECT '', 2 + i, seq, payload FROM n, journal WHERE entry = 2")


def steps_to_export(run, request):
    """Counts SQLite's own steps, which a busy machine does not change."""
    steps = []
    run.league.store._db.set_progress_handler(lambda: steps.append(1), 10)
    rows = list(export.lines({"main": run.league.first.records}, request))
    return len(steps), len(rows)


def test_the_work_of_an_export_grows_only_with_what_it_prints(tmp_path):
    whole, recent = [], []
    for count in (500, 4000):
        with past(quiet_config(tmp_path / str(count), period="1d")) as run:
            with_deposits(run, count)
            whole.append(steps_to_export(run, export.Request("journal")))
            recent.append(steps_to_export(run, export.Request("journal", since=run.now + SECOND)))
            recent.append(steps_to_export(run, export.Request("journal", from_seq=2)))
    assert whole[1][1] - whole[0][1] == 3500 and whole[1][0] < 9 * whole[0][0]
    assert all(steps < 50 and rows == 1 for steps, rows in recent)


def test_since_finds_what_was_stored_before_the_clock_went_back(tmp_path):
    with past(quiet_config(tmp_path, period="1d")) as run:
        run.close(AAA=100, BBB=100)
        start = run.now
        for hours, amount in [(1, "1"), (5, "2"), (2, "3"), (6, "4")]:
            run.now = start + hours * HOUR
            run.command("deposit", amount=amount, prices={"AAA": 100, "BBB": 100})
        for what, column in [("journal", "amount"), ("commands", "arguments")]:
            lines = export.lines({"main": run.league.first.records}, export.Request(what, since=start + 4 * HOUR))
            assert [row[column] for row in csv.DictReader(lines)] == ["2", "4"]


def test_no_text_cell_is_a_formula(tmp_path):
    with past(quiet_config(tmp_path)) as run:
        run.close(AAA=100, BBB=100)
        run.league.apply(Command(run.now, "swap", "x\r=1+1", "@cmd", symbol="=SUM(A1)/USD", ratio="2"))
        (row,) = csv.DictReader(export.lines({"main": run.league.first.records}, export.Request("commands")))
    assert (row["id"], row["source"], row["arguments"]) == ("x\r=1+1", "'@cmd", "'=SUM(A1)/USD 2")

    (path := tmp_path / "p.csv").write_text("time,=1+1,BBB\n2024-01-01,1,2\n2024-01-02,1.1,2\n2024-01-03,1,2\n")
    streamer("backtest", path, "--weights", tmp_path / "w.csv")
    assert (tmp_path / "w.csv").read_text().startswith("time,'=1+1,BBB\n")
