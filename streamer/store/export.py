"""Orders, fills, equity and commands from a state file, as CSV or JSON lines."""

import csv
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import msgspec

from streamer.store.database import reading
from streamer.times import rfc3339

COLUMNS = {
    "fills": ["seq", "time", "order_id", "symbol", "side", "amount", "price", "fee", "simulated"],
    "orders": ["seq", "time", "id", "symbol", "side", "type", "amount", "price", "simulated"],
    "equity": ["period", "time", "seq", "equity", "buy_and_hold", "uniform", "regret_low", "regret_high"],
    "commands": ["number", "time", "id", "action", "source"],
}
_TEXT = {"order_id", "id", "symbol"}
_PAGE = 500


def export(path: Path, what: str, style: str, from_seq: int, out: TextIO) -> None:
    with reading(path) as db:
        rows = _rows(db, what, from_seq)
        if style == "jsonl":
            out.writelines(msgspec.json.encode(row).decode() + "\n" for row in rows)
            return
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(COLUMNS[what])
        writer.writerows([_as_text(v) if key in _TEXT else v for key, v in row.items()] for row in rows)


def _rows(db: sqlite3.Connection, what: str, from_seq: int) -> Iterator[dict[str, Any]]:
    columns = COLUMNS[what]
    if what in ("equity", "commands"):
        query = f"SELECT * FROM history WHERE seq >= {from_seq:d}" if what == "equity" else "SELECT * FROM commands"
        for number, time, *rest in db.execute(f"{query} ORDER BY 1").fetchall():
            yield dict(zip(columns, (number, rfc3339(time), *rest), strict=True))
        return
    # In pages: a read left open for a slow pipe would keep the daemon's write-ahead log from being reused.
    query = f"SELECT {what} FROM rebalances WHERE seq >= ? ORDER BY seq LIMIT {_PAGE}"
    while page := db.execute(query, (from_seq,)).fetchall():
        for (payload,) in page:
            message = msgspec.json.decode(payload)
            from_seq = message["seq"] + 1
            for item in message[what]:
                yield {key: item.get(key, message.get(key)) for key in columns}


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula, or making it a date."""
    return cell if cell[:1].isalnum() and any(c.isalpha() for c in cell) else f"'{cell}"
