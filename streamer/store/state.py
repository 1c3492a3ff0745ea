"""The daemon's state file. One transaction holds the engine, its history and the outgoing messages."""

import sqlite3
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import filelock
import msgspec

from streamer.engine import Command
from streamer.errors import InputError, StateError
from streamer.messages import Message
from streamer.store import database

RECENT_PERIODS = 1000
KEPT_ALERTS = 1000
WAITING_UPDATES = 1000
"""How many `portfolio` and how many `alerts` messages wait for a broker. Orders and fills all wait."""


class _Summary(msgspec.Struct):
    period: int
    seq: int
    equity: str
    wealth: dict[str, float]
    regret_low: float | None
    regret_high: float | None


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sent = 0
        with ExitStack() as stack:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), blocking=False))
                if not path.exists():
                    database.create(path)
                self.saved = database.load(path)
                self._db = stack.enter_context(closing(sqlite3.connect(path, timeout=1.0)))
                self._db.execute("PRAGMA journal_size_limit = 8000000")
            except filelock.Timeout:
                raise StateError(f"another daemon is already using {path}; stop it, or set another `name`") from None
            except (OSError, sqlite3.Error) as error:
                raise StateError(f"cannot write to {path.parent} ({error}); check state_dir") from None
            except (KeyError, msgspec.DecodeError) as error:
                raise InputError(f"{path} is damaged ({error!r}). It was left untouched") from None
            self._stack = stack.pop_all()

    def close(self) -> None:
        self.forget_sent()
        self._stack.close()

    def commit(
        self, state: bytes | None, messages: Sequence[Message], time: int, command: Command | None = None
    ) -> None:
        """All of it reaches the disk, or none of it and StateError is raised."""
        db, latest = self._db, dict(messages)
        try:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA wal_autocheckpoint = 1500")  # only while the broker is away; see `forget_sent`
            with db:
                if state is not None:
                    db.execute("REPLACE INTO engine VALUES (1, ?, ?)", (state, zlib.crc32(state)))
                if command:
                    row = (command.time, command.id, command.action, command.source)
                    db.execute("INSERT INTO commands VALUES (NULL, ?, ?, ?, ?)", row)
                if "orders" in latest:
                    db.execute("INSERT INTO rebalances VALUES (NULL, ?, ?)", (latest["orders"], latest["fills"]))
                if "portfolio" in latest:
                    self._add_period(latest["portfolio"], time)
                if "alerts" in latest:
                    db.executemany(
                        "INSERT INTO alerts VALUES (NULL, ?)",
                        [m[1:] for m in messages if m.topic == "alerts"],
                    )
                    db.execute("DELETE FROM alerts WHERE number <= last_insert_rowid() - ?", (KEPT_ALERTS,))
                db.executemany("INSERT INTO outbox VALUES (NULL, ?, ?)", messages)
                db.executemany(
                    "DELETE FROM outbox WHERE topic = ?1 AND id <= "
                    "(SELECT id FROM outbox WHERE topic = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2)",
                    [(topic, WAITING_UPDATES) for topic in ("portfolio", "alerts") if topic in latest],
                )
        except sqlite3.OperationalError as error:
            raise StateError(f"cannot write {self.path.name} ({error})") from error

    def _add_period(self, payload: bytes, time: int) -> None:
        now = msgspec.json.decode(payload, type=_Summary)
        benchmarks = (now.wealth["buy_and_hold"], now.wealth["uniform"])
        row = (now.period, time, now.seq, now.equity, *benchmarks, now.regret_low, now.regret_high)
        self._db.execute("INSERT INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        self._db.execute("REPLACE INTO retained VALUES ('portfolio', ?)", (payload,))
        self._db.executemany("DELETE FROM history WHERE period = ?", [(p,) for p in thinned_at(now.period)])

    def waiting(self, most: int = 100) -> list[tuple[int, str, bytes]]:
        query = "SELECT id, topic, payload FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return self._db.execute(query, (self._sent, most)).fetchall()

    def mark_sent(self, message_id: int) -> None:
        self._sent = message_id

    def forget_sent(self) -> None:
        """If this is lost, to a crash or a full disk, the only harm is that some messages are sent again."""
        with suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA synchronous = NORMAL")
            self._db.execute("PRAGMA wal_autocheckpoint = 500")  # now, when no order is waiting on it
            with self._db:
                self._db.execute("DELETE FROM outbox WHERE id <= ?", (self._sent,))

    def outbox_depth(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM outbox WHERE id > ?", (self._sent,)).fetchone()[0])

    def retained(self) -> list[Message]:
        """What a restarted broker has forgotten, unless the outbox is about to bring it anyway."""
        query = "SELECT * FROM retained WHERE topic NOT IN (SELECT topic FROM outbox WHERE id > ?)"
        return [Message(*row) for row in self._db.execute(query, (self._sent,))]

    def has_command(self, command_id: str) -> bool:
        return self._db.execute("SELECT 1 FROM commands WHERE id = ?", (command_id,)).fetchone() is not None

    def history(self, after: int) -> list[tuple[Any, ...]]:
        return self._db.execute(
            "SELECT period, time / 1000000, CAST(equity AS REAL), buy_and_hold, uniform, regret_low, regret_high "
            "FROM history WHERE period > ? ORDER BY period",
            (after,),
        ).fetchall()

    def recent_fills(self, most: int) -> list[bytes]:
        return [row[0] for row in self._db.execute("SELECT fills FROM rebalances ORDER BY seq DESC LIMIT ?", (most,))]

    def recent_alerts(self, most: int) -> list[bytes]:
        return [row[0] for row in self._db.execute("SELECT payload FROM alerts ORDER BY number DESC LIMIT ?", (most,))]


def thinned_at(period: int) -> list[int]:
    """The rows to drop as `period` is added: each time an age doubles, every other row of that age goes.

    So T periods keep 1,000 rows, and 500 more for each doubling of T past 1,000. The first always stays.
    """
    drop, stride = [], 1
    while (old := period - RECENT_PERIODS * stride) > 1:
        if (old - 1) % (2 * stride) == stride:
            drop.append(old)
        stride *= 2
    return drop
