"""`streamer export`, for a league and for a spreadsheet."""

import csv
import re
from decimal import Decimal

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
