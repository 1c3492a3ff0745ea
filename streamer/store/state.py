"""The daemon's state file. One transaction holds every engine that changed, its history and its outgoing messages."""

import os
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import msgspec

from streamer.errors import StateError
from streamer.events import Command
from streamer.market.books import BookSnapshot
from streamer.messages import Message
from streamer.store import database
from streamer.store.portfolio_records import PortfolioRecords
from streamer.times import DAY

RECENT_PERIODS = 1000
KEPT_ALERTS = 1000
WAITING_UPDATES = 1000
"""How many `portfolio` and how many `alerts` messages wait for a broker. Orders, fills and the journal all wait."""
_OPENINGS = "SELECT time FROM engine CROSS JOIN history USING (portfolio) WHERE period <= 2"
_DAY_OF_THE_NEXT = f"""
SELECT (later.time - 1) / {DAY} FROM history AS later
WHERE later.portfolio = ?1 AND later.period > ?2 AND later.sure >= history.sure ORDER BY later.period LIMIT 1
"""
"""SQL for the day of the next close that can stand in for a row. Only a sure one can for a sure one."""


class _Entry(msgspec.Struct):
    entry: int
    seq: int


class _Summary(msgspec.Struct):
    period: int
    seq: int
    equity: str
    wealth: dict[str, float]
    regret_low: float | None
    regret_high: float | None
    decision: dict[str, Any]
    paid_in: str
    sure: bool = True


class Change(NamedTuple):
    """One portfolio's part of a commit. A part of its state that is None has not changed."""

    key: str
    messages: Sequence[Message]
    time: int
    state: bytes | None = None
    rare: bytes | None = None
    command: Command | None = None
    refusal: str | None = None
    answer: bytes | None = None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    lock = filelock.FileLock(path.with_suffix(".lock"), blocking=False, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise StateError(f"another daemon is already using {path}; stop it, or set another `name`") from None
    try:
        yield
    finally:
        lock.release()


def in_use(path: Path) -> bool:
    with suppress(StateError), locked(path):
        return False
    return True


class Store:
    def __init__(self, path: Path, outbox: bool = True) -> None:
        """Takes the file for this process and reads it. Nothing in it changes before `open`."""
        self.path, self._outbox = path, outbox
        self._records_by_key: dict[str, PortfolioRecords] = {}
        self._db: sqlite3.Connection
        self._opened_files: dict[Path, os.stat_result] = {}
        with ExitStack() as stack, self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path))
            if not path.exists():
                database.create(path)
            self.saved = database.load(path)
            self._stack = stack.pop_all()

    def open(self) -> None:
        with self._explained():
            self._db = self._stack.enter_context(closing(sqlite3.connect(self.path, timeout=1.0)))
            self._db.execute("PRAGMA journal_size_limit = 32000000")
            database.bring_up_to_date(self._db)
            database.add_indexes(self._db)
            files = (self.path, Path(f"{self.path}-wal"))
            self._opened_files = {file: file.stat() for file in files if file.exists()}
        self._stack.callback(self.forget_sent)

    def close(self) -> None:
        self._stack.close()

    def loss(self) -> str | None:
        """Says so if the file has been deleted or replaced. SQLite would go on writing to it, for nobody to read."""
        for file, opened in self._opened_files.items():
            try:
                is_in_place = os.path.samestat(file.stat(), opened)
            except OSError:
                is_in_place = False
            if not is_in_place:
                return f"{file} was deleted, moved or replaced while the daemon ran; put it back, or restart"
        return None

    def records(self, key: str) -> PortfolioRecords:
        return self._records_by_key.setdefault(key, PortfolioRecords(self._db, key))

    def state_of(self, key: str) -> dict[str, Any]:
        """Empty if the file has no such portfolio."""
        return database.states(self._db, key).get(key, {})

    def commit(self, changes: Sequence[Change], quotes: bytes | None = None) -> None:
        """All of it reaches the disk, or none of it and StateError is raised."""
        loss = self.loss()
        if loss:
            raise StateError(loss)
        try:
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA wal_autocheckpoint = 6000")  # only while nothing is sent; see `forget_sent`
            with self._db:
                self._thin({change.key: self._write(change) for change in changes})
                if quotes is not None:
                    database.write(self._db, "board", 1, quotes)
        except sqlite3.OperationalError as error:
            raise StateError(f"cannot write {self.path.name} ({error})") from error

    def keep_book(self, symbol: str, held: BookSnapshot) -> None:
        """If this is lost, a restart only has an older book to go by."""
        with suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA synchronous = NORMAL")
            with self._db:
                database.write(self._db, "books", symbol, msgspec.msgpack.encode(held))

    def forget_books(self, kept: Collection[str]) -> None:
        with suppress(sqlite3.OperationalError), self._db:
            stored = self._db.execute("SELECT symbol FROM books").fetchall()
            self._db.executemany("DELETE FROM books WHERE symbol = ?", [row for row in stored if row[0] not in kept])

    def ranking(self) -> dict[str, Any] | None:
        with suppress(sqlite3.DatabaseError):
            return database.ranking(self._db)
        return None

    def keep_ranking(self, ranking: dict[str, Any]) -> None:
        """If this is lost, a restart only makes the review again."""
        with suppress(sqlite3.OperationalError), self._db:
            database.write(self._db, "ranking", 1, msgspec.json.encode(ranking))

    def unnotified(self) -> list[tuple[str, bytes]]:
        """The key and message of each alert since `note_notified` was last called, if it ever was."""
        query = "SELECT portfolio, payload FROM alerts WHERE number > (SELECT alert FROM notified) ORDER BY number"
        return self._db.execute(query).fetchall()

    def note_notified(self) -> None:
        """If this is lost, some news is only told twice."""
        with suppress(sqlite3.OperationalError), self._db:
            self._db.execute("REPLACE INTO notified SELECT 1, coalesce(max(number), 0) FROM alerts")

    def forget_sent(self) -> None:
        """If this is lost, to a crash or a full disk, the only harm is that some messages are sent again."""
        with suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA synchronous = NORMAL")
            self._db.execute("PRAGMA wal_autocheckpoint = 500")  # now, when no order is waiting on it
            with self._db:
                sent = [(records.key, records.sent) for records in self._records_by_key.values() if records.sent]
                self._db.executemany("DELETE FROM outbox WHERE portfolio = ? AND id <= ?", sent)

    def _write(self, change: Change) -> int:
        """Returns the period that closed, or 0."""
        db, key, latest = self._db, change.key, dict(change.messages)
        for table, data in (("engine", change.state), ("rare", change.rare)):
            if data is not None:
                database.write(db, table, key, data)
        command = change.command
        if command:
            row = (command.time, command.id, command.action, command.source, " ".join(command.arguments), key)
            outcome = ("refused", change.refusal) if change.refusal else ("done", "")
            db.execute("INSERT INTO commands VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*row, *outcome, change.answer))
        for payload in (message.payload for message in change.messages if message.topic == "journal"):
            found = msgspec.json.decode(payload, type=_Entry)
            db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", (key, found.entry, found.seq, payload))
        if "orders" in latest:
            db.execute(
                "INSERT INTO rebalances SELECT ?1, coalesce(max(seq), 0) + 1, ?2, ?3 "
                "FROM rebalances WHERE portfolio = ?1",
                (key, latest["orders"], latest["fills"]),
            )
        period = self._add_period(key, latest["portfolio"], change.time) if "portfolio" in latest else 0
        if "alerts" in latest:
            alerts = [(message.payload, key) for message in change.messages if message.topic == "alerts"]
            db.executemany("INSERT INTO alerts VALUES (NULL, ?, ?)", alerts)
            db.execute(
                "DELETE FROM alerts WHERE portfolio = ?1 AND number <= "
                "(SELECT number FROM alerts WHERE portfolio = ?1 ORDER BY number DESC LIMIT 1 OFFSET ?2)",
                (key, KEPT_ALERTS),
            )
        if self._outbox:
            db.executemany(
                "INSERT INTO outbox VALUES (NULL, ?, ?, ?)", [(*message, key) for message in change.messages]
            )
            db.executemany(
                "DELETE FROM outbox WHERE portfolio = ?1 AND topic = ?2 AND id <= "
                "(SELECT id FROM outbox WHERE portfolio = ?1 AND topic = ?2 ORDER BY id DESC LIMIT 1 OFFSET ?3)",
                [(key, topic, WAITING_UPDATES) for topic in ("portfolio", "alerts") if topic in latest],
            )
        return period

    def _add_period(self, key: str, payload: bytes, time: int) -> int:
        now = msgspec.json.decode(payload, type=_Summary)
        scores = now.wealth["buy_and_hold"], now.wealth["uniform"], now.regret_low, now.regret_high
        row = (key, now.period, time, now.seq, now.equity, *scores, now.wealth["portfolio"], now.decision["text"])
        self._db.execute(
            "INSERT INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*row, now.paid_in, now.sure)
        )
        self._db.execute("REPLACE INTO retained VALUES (?, 'portfolio', ?)", (key, payload))
        return now.period

    def _thin(self, closed: dict[str, int]) -> None:
        """A day's last sure close stays, for daily returns. So does one at which a portfolio joined."""
        old = [(key, period) for key, newest in closed.items() for period in thinned_at(newest)]
        if not old:
            return
        openings = ", ".join({str(time) for (time,) in self._db.execute(_OPENINGS)})
        is_spare = f"time NOT IN ({openings}) AND (time - 1) / {DAY} = ({_DAY_OF_THE_NEXT})"
        self._db.executemany(f"DELETE FROM history WHERE portfolio = ?1 AND period = ?2 AND {is_spare}", old)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise StateError(f"cannot write to {self.path.parent} ({error}); check state_dir") from None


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
