"""From format 1 to format 2, for the engine's state and for the state file around it."""

import sqlite3
import zlib
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import Any

import msgspec

from streamer.store.codec import pack_apart, unpack
from streamer.trading.account import EXACT, ZERO

_COPIES = {
    "rebalances": "'', *",
    "history": "'', *, CAST(equity AS REAL) / :cash",
    "commands": "*, '', ''",
    "alerts": "*, ''",
    "retained": "'', *",
    "outbox": "*, ''",
}


def state(old: dict[str, Any], rebalances: Iterable[tuple[bytes, bytes]] = ()) -> dict[str, Any]:
    """Its past `rebalances` give what each coin has cost, and the slippage. The spread that was paid is not known."""
    market, desk, cash = dict(old["market"]), old["desk"], old["identity"]["starting cash"]
    quotes, instruments = market.pop("quotes"), market.pop("instruments")
    spent, slippage = dict[str, Decimal](), ZERO
    with localcontext(EXACT):
        for orders, fills in rebalances:
            pairs = zip(msgspec.json.decode(orders)["orders"], msgspec.json.decode(fills)["fills"], strict=True)
            for order, fill in pairs:
                amount, price = Decimal(fill["amount"]) * (1 if fill["side"] == "buy" else -1), Decimal(fill["price"])
                spent[fill["symbol"]] = spent.get(fill["symbol"], ZERO) + amount * price + Decimal(fill["fee"])
                slippage += amount * (price - Decimal(order["price"]))
    costs = {"spread": "0", "impact": "0", "slippage": str(slippage), "spent": {s: str(v) for s, v in spent.items()}}
    return {
        **old,
        "identity": {**old["identity"], "starting holdings": {}},
        "life": "",
        "quotes": quotes,
        "market": {**market, "marks": {}, "jumps": {}, "wide": [], "silent": [], "unproven": []},
        "desk": {
            **desk,
            "account": {**desk["account"], **costs},
            "awaited": sorted(desk["account"]["coins"]) if desk["liquidating"] else [],
            "paid_in": repr(cash),
            "unvalued": [],
            "carried": 1.0,
            "base": cash,
            "run": "",
            "unfinished": False,
            "taken": {},
        },
        "falls": {},
        "rare": {"instruments": instruments, "bracket": {}},
    }


def tables(db: sqlite3.Connection, schema: Iterable[str]) -> None:
    row = db.execute("SELECT state, crc FROM engine").fetchone()
    if row and not (isinstance(row[0], bytes) and zlib.crc32(row[0]) == row[1]):
        raise sqlite3.DatabaseError("the engine's state fails its checksum")
    saved = row and state(unpack(row[0]), db.execute("SELECT orders, fills FROM rebalances ORDER BY seq"))
    db.execute("DROP TABLE engine")
    db.execute("DROP INDEX outbox_by_topic")
    for table in _COPIES:
        db.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    for statement in schema:
        db.execute(statement)
    cash = {"cash": saved["identity"]["starting cash"] if saved else 1.0}
    for table, columns in _COPIES.items():
        db.execute(f"INSERT INTO {table} SELECT {columns} FROM old_{table}", cash)
        db.execute(f"DROP TABLE old_{table}")
    for table, data in zip(("engine", "rare"), pack_apart(saved), strict=True) if saved else ():
        db.execute(f"INSERT INTO {table} VALUES ('', ?, ?)", (data, zlib.crc32(data)))
