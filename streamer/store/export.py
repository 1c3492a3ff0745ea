"""Orders, fills, the journal, equity and commands from a state file, as CSV or JSON lines."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import msgspec

from streamer.market.symbols import base_of, quote_of
from streamer.store.database import reading
from streamer.store.portfolio_records import END, PortfolioRecords, Position
from streamer.times import from_datetime, rfc3339
from streamer.trading.account import EXACT, plain

_COSTS = ["source", "spread", "impact", "slippage"]
_SCORES = ["buy_and_hold", "uniform", "regret_low", "regret_high", "wealth"]
_ADDED = ["reason", "value"]
COLUMNS = {
    "fills": ["seq", "time", "order_id", "symbol", "side", "amount", "price", "fee", "simulated", *_COSTS, *_ADDED],
    "orders": ["seq", "time", "id", "symbol", "side", "type", "amount", "price", "simulated", *_ADDED],
    "journal": ["time", "portfolio", "kind", "asset", "amount", "seq", "entry", "order_id", "note", "simulated"],
    "equity": ["period", "time", "seq", "equity", *_SCORES, "decision"],
    "commands": ["number", "time", "id", "action", "source", "arguments", "outcome", "reason"],
}
_TEXT = {"order_id", "id", "symbol", "portfolio", "asset", "reason"}
_FIGURES = {"amount", "price", "fee", "spread", "impact", "slippage", "value", "equity", *_SCORES}
_ROUNDED = Context(prec=12)
_PAGE = 100


class Request(NamedTuple):
    what: str
    style: str = "csv"
    """Or `jsonl`, or `spreadsheet`, which is CSV with rounded figures."""
    from_seq: int = 0
    since: int | None = None
    named: bool = False
    """Each row begins with its portfolio."""


def export(path: Path, keys: Mapping[str, str], request: Request, out: TextIO) -> None:
    """`keys` has what the state file calls each portfolio, by its name."""
    with reading(path) as db:
        out.writelines(lines({name: PortfolioRecords(db, key) for name, key in keys.items()}, request))


def lines(records_by_key: Mapping[str, PortfolioRecords], request: Request) -> Iterator[str]:
    columns = list(dict.fromkeys(["portfolio"] * request.named + COLUMNS[request.what]))
    if request.style != "jsonl":
        yield _csv_line(columns)
    for name, records in records_by_key.items():
        for found in _rows(records, request.what, request.from_seq):
            if request.since is not None and from_datetime(datetime.fromisoformat(found["time"])) < request.since:
                continue
            row = {column: name if column == "portfolio" else found.get(column) for column in columns}
            if request.style == "jsonl":
                yield msgspec.json.encode(row).decode() + "\n"
            else:
                yield _csv_line(_cell(column, value, request.style) for column, value in row.items())


def _rows(records: PortfolioRecords, what: str, from_seq: int) -> Iterator[dict[str, Any]]:
    if what in ("equity", "commands"):
        columns = COLUMNS[what]
        for number, time, *rest in records.columns("history" if what == "equity" else what, columns):
            row = dict[str, Any](zip(columns, (number, rfc3339(time), *rest), strict=True))
            if row.get("seq", from_seq) >= from_seq:
                yield row
        return
    # In pages: a read left open for a slow pipe would keep the daemon's write-ahead log from being reused.
    position = Position(from_seq - 1, 0)
    while page := records.movements(position, END, _PAGE):
        position = page[-1][0]
        for topic, payload in (message for _, sent in page for message in sent):
            if topic == what or (topic, what) == ("fills", "journal"):
                body = msgspec.json.decode(payload)
                items = _moves(body) if what == "journal" else map(_with_value, body[what])
                yield from ({**body, **item} for item in items if body["seq"] >= from_seq)


def _with_value(trade: dict[str, Any]) -> dict[str, Any]:
    return {**trade, "value": plain(_ROUNDED.multiply(Decimal(trade["amount"]), Decimal(trade["price"])))}


def _moves(body: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One for each asset that a fill or another entry moved. A fill's cash includes its fee."""
    for asset, amount in body.get("amounts", {}).items():
        yield {"asset": asset, "amount": amount}
    for fill in body.get("fills", ()):
        with localcontext(EXACT):
            coins = Decimal(fill["amount"]) * (1 if fill["side"] == "buy" else -1)
            cash = -coins * Decimal(fill["price"]) - Decimal(fill["fee"])
        for asset, moved in ((base_of(fill["symbol"]), coins), (quote_of(fill["symbol"]), cash)):
            yield {"kind": "fill", "asset": asset, "amount": plain(moved), "order_id": fill["order_id"], "note": ""}


def _cell(column: str, value: Any, style: str) -> Any:
    if style == "spreadsheet" and column in _FIGURES and value is not None:
        return plain(_ROUNDED.create_decimal(str(value)))
    return _as_text(value) if value and column in _TEXT else value


def _csv_line(cells: Iterable[Any]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(cells)
    return line.getvalue()


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula, or making it a date."""
    return cell if cell[:1].isalnum() and any(c.isalpha() for c in cell) else f"'{cell}"
