"""Orders, fills, the journal, equity and commands from a state file, as CSV or JSON lines."""

import csv
import sqlite3
from collections.abc import Iterator
from decimal import Decimal, localcontext
from pathlib import Path
from typing import Any, TextIO

import msgspec

from streamer.market.symbols import base_of, quote_of
from streamer.store.database import reading
from streamer.store.shelf import END, Position, Shelf
from streamer.times import rfc3339
from streamer.trading.account import EXACT, plain

_COSTS = ["source", "spread", "impact", "slippage"]
_SCORES = ["buy_and_hold", "uniform", "regret_low", "regret_high", "wealth"]
COLUMNS = {
    "fills": ["seq", "time", "order_id", "symbol", "side", "amount", "price", "fee", "simulated", *_COSTS, "reason"],
    "orders": ["seq", "time", "id", "symbol", "side", "type", "amount", "price", "simulated", "reason"],
    "journal": ["time", "portfolio", "kind", "asset", "amount", "seq", "entry", "order_id", "note", "simulated"],
    "equity": ["period", "time", "seq", "equity", *_SCORES, "decision"],
    "commands": ["number", "time", "id", "action", "source", "arguments", "outcome", "reason"],
}
_TEXT = {"order_id", "id", "symbol", "portfolio", "asset", "reason"}
_PAGE = 500


def export(path: Path, name: str, key: str, what: str, style: str, from_seq: int, out: TextIO) -> None:
    with reading(path) as db:
        rows = ({column: row.get(column) for column in COLUMNS[what]} for row in _rows(db, name, key, what, from_seq))
        if style == "jsonl":
            out.writelines(msgspec.json.encode(row).decode() + "\n" for row in rows)
            return
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(COLUMNS[what])
        writer.writerows([_as_text(v) if v and column in _TEXT else v for column, v in row.items()] for row in rows)


def _rows(db: sqlite3.Connection, name: str, key: str, what: str, from_seq: int) -> Iterator[dict[str, Any]]:
    if what in ("equity", "commands"):
        table, since = ("history", f"AND seq >= {from_seq:d}") if what == "equity" else ("commands", "")
        query = f"SELECT {', '.join(COLUMNS[what])} FROM {table} WHERE portfolio = ? {since} ORDER BY 1"
        for number, time, *rest in db.execute(query, (key,)).fetchall():
            yield dict(zip(COLUMNS[what], (number, rfc3339(time), *rest), strict=True))
        return
    # In pages: a read left open for a slow pipe would keep the daemon's write-ahead log from being reused.
    position = Position(from_seq - 1, 0)
    while page := Shelf(db, key).movements(position, END, _PAGE):
        position = page[-1][0]
        for topic, payload in (message for _, sent in page for message in sent):
            if topic == what or (topic, what) == ("fills", "journal"):
                body = {**msgspec.json.decode(payload), "portfolio": name}
                items = _moves(body) if what == "journal" else body[what]
                yield from ({**body, **item} for item in items if body["seq"] >= from_seq)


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


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula, or making it a date."""
    return cell if cell[:1].isalnum() and any(c.isalpha() for c in cell) else f"'{cell}"
