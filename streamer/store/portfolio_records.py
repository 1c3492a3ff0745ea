"""What the state file holds of one portfolio, for reading."""

import re
import sqlite3
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from streamer.errors import InputError
from streamer.events import Command
from streamer.messages import Message
from streamer.store.database import IS_CASH_FLOW, SECOND_OF
from streamer.times import DAY, rfc3339

_HISTORY = "period, time / 1000000, CAST(equity AS REAL), buy_and_hold, uniform, regret_low, regret_high, wealth"
_CLOSE = "period, time, seq, CAST(equity AS REAL), wealth, CAST(paid_in AS REAL) FROM history"


class Position(NamedTuple):
    """How far a portfolio's money has moved: its last rebalance, and the last other entry of its journal."""

    seq: int
    entry: int


END = Position(2**62, 2**62)
_NUMBER = re.compile(r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]{1,3})?")


class StoredClose(NamedTuple):
    period: int
    time: int
    seq: int
    equity: float
    wealth: float
    paid_in: float | None
    """It is None for some closes of an older format, whose journal could not tell."""


class StoredCommand(NamedTuple):
    action: str
    arguments: str
    answer: bytes | None
    """An older format kept none."""

    def answer_to(self, retry: Command) -> dict[str, Any]:
        """The stored answer, for a command that has the same id. It must be the same command."""
        is_the_same = (self.action, _values(self.arguments)) == (retry.action, _values(" ".join(retry.arguments)))
        if self.answer is None or not is_the_same:
            words = f"{self.action} {self.arguments}".strip()
            raise InputError(f"this id was used for an earlier `{words}`; give each command an id of its own")
        return msgspec.json.decode(self.answer, type=dict[str, Any])


def _values(arguments: str) -> list[str | Decimal]:
    """A retry may write 500 as 500.0, as a program does that has stored the number meanwhile."""
    return [Decimal(word) if _NUMBER.fullmatch(word) else word for word in re.split("[ =]", arguments)]


def _marks(values: Sequence[str]) -> str:
    return ", ".join("?" for _ in values)


class PortfolioRecords:
    def __init__(self, db: sqlite3.Connection, key: str) -> None:
        self._db, self.key = db, key
        self.sent = 0
        """The broker has every message of the outbox up to this one."""

    def waiting(self, after: int, most: int) -> list[tuple[int, str, bytes]]:
        return self._rows("id, topic, payload FROM outbox", "id > ? ORDER BY id LIMIT ?", after, most)

    def outbox_depth(self) -> int:
        return int(self._rows("count(*) FROM outbox", "id > ?", self.sent)[0][0])

    def retained(self) -> list[Message]:
        """What a restarted broker has forgotten, unless the outbox is about to bring it anyway."""
        unsent = "topic NOT IN (SELECT topic FROM outbox WHERE portfolio = ?1 AND id > ?)"
        return [Message(*row) for row in self._rows("topic, payload FROM retained", unsent, self.sent)]

    def command(self, command_id: str) -> StoredCommand | None:
        rows = self._rows("action, arguments, answer FROM commands", "id = ?", command_id)
        return StoredCommand(*rows[0]) if rows else None

    def last_command(
        self, actions: Sequence[str], until: int = 2**63 - 1, since: int = 0, symbols: Collection[str] = ()
    ) -> StoredCommand | None:
        """The last of `actions` that was carried out, on the whole portfolio or on one of `symbols`."""
        targets = ["", "force", *symbols, *(f"{symbol} force" for symbol in symbols)]
        is_wanted = f"action IN ({_marks(actions)}) AND arguments IN ({_marks(targets)}) AND outcome != 'refused'"
        where = f"{is_wanted} AND time BETWEEN ? AND ? ORDER BY time DESC, number DESC LIMIT 1"
        rows = self._rows("action, arguments, NULL FROM commands", where, *actions, *targets, since, until)
        return StoredCommand(*rows[0]) if rows else None

    def decision_between(self, after: int, until: int) -> str | None:
        """The decision of a close in that time, if one is still stored."""
        rows = self._rows("decision FROM history", "time > ? AND time <= ? ORDER BY period DESC LIMIT 1", after, until)
        return rows[0][0] if rows else None

    def sure_wealth_by_period(self) -> list[tuple[int, float]]:
        return self._rows("period, wealth FROM history", "sure AND wealth IS NOT NULL ORDER BY period")

    def history(self, after: int = 0) -> list[tuple[Any, ...]]:
        return self._rows(f"{_HISTORY}, CAST(paid_in AS REAL), sure FROM history", "period > ? ORDER BY period", after)

    def close_count(self) -> int:
        return self._number("count(*) FROM history", "1")

    def first_close(self) -> StoredClose | None:
        return self._close("1 ORDER BY period")

    def last_close(self) -> StoredClose | None:
        return self._close("1 ORDER BY period DESC")

    def first_sure_close(self, since: int, from_period: int) -> StoredClose | None:
        return self._close("sure AND time >= ? AND period >= ? ORDER BY period", since, from_period)

    def last_sure_close(self, until: int = 2**63 - 1) -> StoredClose | None:
        return self._close("sure AND time <= ? ORDER BY period DESC", until)

    def day_ends(self, most: int) -> list[StoredClose]:
        """The last sure close of each of the latest days, oldest first. One at midnight ends the day before."""
        ends = f"SELECT max(period) FROM history WHERE portfolio = ?1 AND sure GROUP BY (time - 1) / {DAY}"
        return self._closes(f"period IN ({ends}) ORDER BY period DESC LIMIT ?", most)[::-1]

    def recent_cash_flows(self, most: int) -> list[bytes]:
        """The journal's messages of the latest deposits, withdrawals and transfers, oldest first."""
        rows = self._rows("payload FROM journal", f"{IS_CASH_FLOW} ORDER BY entry DESC LIMIT ?", most)
        return [payload for (payload,) in reversed(rows)]

    def cash_flows_after(self, entry: int) -> list[bytes]:
        rows = self._rows("payload FROM journal", f"{IS_CASH_FLOW} AND entry > ? ORDER BY entry", entry)
        return [payload for (payload,) in rows]

    def columns(self, table: str, names: Sequence[str], since: int) -> list[tuple[Any, ...]]:
        """The rows from a time on, in the order of the first of `names`."""
        return self._rows(f"{', '.join(names)} FROM {table}", f"time >= ? ORDER BY +{names[0]}", since)

    def position_before(self, from_seq: int, since: int) -> Position:
        """Nothing up to this position is both of `from_seq` or later, and made at `since` or later.

        A clock can go back, so some of what follows it may be older.
        """
        first_seq = from_seq
        first_entry = self._number("entry FROM journal", "seq >= ? ORDER BY seq, entry LIMIT 1", from_seq)
        if since:
            second = rfc3339(since)[:19]
            # The plus keeps SQLite from walking the whole table in its own order to find the least.
            seq = self._number("min(+seq) FROM rebalances", f"{SECOND_OF.format('orders')} >= ?", second)
            entry = self._number("min(+entry) FROM journal", f"{SECOND_OF.format('payload')} >= ?", second)
            first_seq, first_entry = max(first_seq, seq), max(first_entry, entry)
        return Position(first_seq - 1, first_entry - 1)

    def wealths(self, since_ms: int, most: int) -> list[tuple[int, float]]:
        """About `most` sure closes from `since_ms` on, each found by its key: a league has many curves."""
        ((first, last),) = self._rows(
            "min(period), max(period) FROM history", "sure AND time >= ?", since_ms * 1_000_000
        )
        periods = {first + (last - first) * step // most for step in range(most + 1)} if first else set()
        found = "period, time / 1000000, wealth FROM history", "sure AND period >= ? ORDER BY period LIMIT 1"
        return [row[1:] for row in sorted({self._rows(*found, period)[0] for period in periods})]

    def rebalances(self, from_seq: int, most: int) -> list[tuple[int, bytes, bytes]]:
        return self._rows("seq, orders, fills FROM rebalances", "seq >= ? ORDER BY seq LIMIT ?", from_seq, most)

    def entries(self, from_entry: int, most: int) -> list[bytes]:
        return [
            row[0] for row in self._rows("payload FROM journal", "entry >= ? ORDER BY entry LIMIT ?", from_entry, most)
        ]

    def movements(self, after: Position, until: Position, most: int) -> list[tuple[Position, list[Message]]]:
        """The messages of each rebalance and journal entry, in order, with the position that each leads to."""
        rebalances = self._rows(
            "seq, 0, orders, fills FROM rebalances",
            "seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            after.seq,
            until.seq,
            most,
        )
        entries = self._rows(
            "seq, entry, payload, NULL FROM journal",
            "entry > ? AND entry <= ? ORDER BY entry LIMIT ?",
            after.entry,
            until.entry,
            most,
        )
        found = []
        for seq, entry, payload, fills in sorted(rebalances + entries)[:most]:
            if entry:
                after = after._replace(entry=entry)
                found.append((after, [Message("journal", payload)]))
            else:
                after = after._replace(seq=seq)
                found.append((after, [Message("orders", payload), Message("fills", fills)]))
        return found

    def recent_fills(self, most: int) -> list[bytes]:
        return [row[0] for row in self._rows("fills FROM rebalances", "1 ORDER BY seq DESC LIMIT ?", most)]

    def recent_alerts(self, most: int) -> list[bytes]:
        return [row[0] for row in self._rows("payload FROM alerts", "1 ORDER BY number DESC LIMIT ?", most)]

    def _number(self, what: str, where: str, *values: object) -> int:
        """The number that a query finds, or one beyond every row if it finds none."""
        rows = self._rows(what, where, *values)
        if not rows or rows[0][0] is None:
            return END.seq
        return int(rows[0][0])

    def _close(self, where: str, *values: object) -> StoredClose | None:
        closes = self._closes(f"{where} LIMIT 1", *values)
        return closes[0] if closes else None

    def _closes(self, where: str, *values: object) -> list[StoredClose]:
        return [StoredClose(*row) for row in self._rows(_CLOSE, where, *values)]

    def _rows(self, what: str, where: str, *values: object) -> list[Any]:
        return self._db.execute(f"SELECT {what} WHERE portfolio = ?1 AND {where}", (self.key, *values)).fetchall()
