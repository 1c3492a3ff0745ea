"""Orders, fills, equity and commands from a state file, as CSV or JSON lines."""

import csv
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import msgspec

from streamer.store.database import reading
from streamer.store.shelf import Shelf
from streamer.times import rfc3339

_COSTS = ["source", "spread", "impact", "slippage"]
COLUMNS = {
    "fills": ["seq", "time", "order_id", "symbol", "side", "amount", "price", "fee", "simulated", *_COSTS],
    "orders": ["seq", "time", "id", "symbol", "side", "type", "amount", "price", "simulated"],
    "equity": ["period", "time", "seq", "equity", "buy_and_hold", "uniform", "regret_low", "regret_high", "wealth"],
    "commands": ["number", "time", "id", "action", "source", "arguments"],
}
_TEXT = {"order_id", "id", "symbol"}
_PAGE = 500


def export(path: Path, key: str, what: str, style: str, from_seq: int, out: TextIO) -> None:
    with reading(path) as db:
        rows = _rows(db, key, what, from_seq)
        if style == "jsonl":
            out.writelines(msgspec.json.encode(row).decode() + "\n" for row in rows)
            return
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(COLUMNS[what])
        writer.writerows([_as_text(v) if name in _TEXT else v for name, v in row.items()] for row in rows)


def _rows(db: sqlite3.Connection, key: str, what: str, from_seq: int) -> Iterator[dict[str, Any]]:
    columns = COLUMNS[what]
    if what in ("equity", "commands"):
        table, since = ("history", f"AND seq >= {from_seq:d}") if what == "equity" else ("commands", "")
        query = f"SELECT {', '.join(columns)} FROM {table} WHERE portfolio = ? {since} ORDER BY 1"
        for number, time, *rest in db.execute(query, (key,)).fetchall():
            yield dict(zip(columns, (number, rfc3339(time), *rest), strict=True))
        return
    # In pages: a read left open for a slow pipe would keep the daemon's write-ahead log from being reused.
    while page := Shelf(db, key).rebalances(from_seq, _PAGE):
        from_seq = page[-1][0] + 1
        for _, orders, fills in page:
            message = msgspec.json.decode(orders if what == "orders" else fills)
            for item in message[what]:
                yield {name: item.get(name, message.get(name)) for name in columns}


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula, or making it a date."""
    return cell if cell[:1].isalnum() and any(c.isalpha() for c in cell) else f"'{cell}"
