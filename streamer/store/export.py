"""Orders, fills, the journal, equity and commands from a state file, as CSV or JSON lines."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import msgspec

from streamer.market.symbols import base_of, quote_of
from streamer.messages import Message
from streamer.runtime.spreadsheet import csv_line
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
    "equity": ["period", "time", "seq", "equity", *_SCORES, "decision", "paid_in", "sure"],
    "commands": ["number", "time", "id", "action", "source", "arguments", "outcome", "reason"],
}
_FIGURES = {"amount", "price", "fee", "spread", "impact", "slippage", "value", "equity", "paid_in", *_SCORES}
_ROUNDED = Context(prec=12)
_TABLES = {"equity": "history", "commands": "commands"}
_PAGE = 100
_LATEST_TIME = 2**63 - 1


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


def lines(records_by_name: Mapping[str, PortfolioRecords], request: Request) -> Iterator[str]:
    columns = COLUMNS[request.what]
    if request.named:
        columns = ["portfolio", *(column for column in columns if column != "portfolio")]
    if request.style != "jsonl":
        yield csv_line(columns)
    for name, records in records_by_name.items():
        for found in _rows(records, request):
            found["portfolio"] = name
            row = {column: found.get(column) for column in columns}
            if request.style == "jsonl":
                yield msgspec.json.encode(row).decode() + "\n"
            elif request.style == "spreadsheet":
                yield csv_line(_rounded(column, value) for column, value in row.items())
            else:
                yield csv_line(row.values())


def _rows(records: PortfolioRecords, request: Request) -> Iterator[dict[str, Any]]:
    since = min(max(request.since or 0, 0), _LATEST_TIME)
    if request.what in _TABLES:
        rows = _table_rows(records, request.what, since)
    else:
        rows = _message_rows(records, request.what, records.position_before(request.from_seq, since))
    for row in rows:
        is_too_old = since and from_datetime(datetime.fromisoformat(row["time"])) < since
        if not is_too_old and row.get("seq", request.from_seq) >= request.from_seq:
            yield row


def _table_rows(records: PortfolioRecords, what: str, since: int) -> Iterator[dict[str, Any]]:
    columns = COLUMNS[what]
    for number, time, *rest in records.columns(_TABLES[what], columns, since):
        row = dict(zip(columns, (number, rfc3339(time), *rest), strict=True))
        if "sure" in row:
            row["sure"] = bool(row["sure"])
        yield row


def _message_rows(records: PortfolioRecords, what: str, after: Position) -> Iterator[dict[str, Any]]:
    for topic, payload in _messages(records, after):
        if what == "journal" and topic in ("journal", "fills"):
            body = msgspec.json.decode(payload)
            yield from (body | move for move in _moves(body))
        elif topic == what:
            body = msgspec.json.decode(payload)
            yield from (body | with_value(trade) for trade in body[what])


def _messages(records: PortfolioRecords, after: Position) -> Iterator[Message]:
    """Reads in pages: a read left open for a slow pipe would keep the daemon's write-ahead log from being reused."""
    while True:
        page = records.movements(after, END, _PAGE)
        if not page:
            return
        for _, messages in page:
            yield from messages
        after = page[-1][0]


def with_value(trade: dict[str, Any]) -> dict[str, Any]:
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


def _rounded(column: str, value: Any) -> Any:
    if column in _FIGURES and value is not None:
        return plain(_ROUNDED.create_decimal(str(value)))
    return value
