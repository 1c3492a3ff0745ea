"""The state file's format, and how one is created and opened without ever being harmed."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from streamer.errors import InputError
from streamer.store import upgrade
from streamer.store.codec import unpack_together

FORMAT = 2
TABLES = ("engine", "rare", "rebalances", "history", "commands", "alerts", "retained", "outbox")
"""Each has a column `portfolio`, which is empty for the daemon's first."""
_APPLICATION_ID = int.from_bytes(b"STRM")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE engine (portfolio TEXT PRIMARY KEY, state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE rare (portfolio TEXT PRIMARY KEY, state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE rebalances (
    portfolio TEXT NOT NULL, seq INTEGER NOT NULL, orders BLOB NOT NULL, fills BLOB NOT NULL, UNIQUE (portfolio, seq)
);
CREATE TABLE history (
    portfolio TEXT NOT NULL, period INTEGER NOT NULL, time INTEGER NOT NULL, seq INTEGER NOT NULL, equity TEXT NOT NULL,
    buy_and_hold REAL, uniform REAL, regret_low REAL, regret_high REAL, wealth REAL, PRIMARY KEY (portfolio, period)
) WITHOUT ROWID;
CREATE TABLE commands (
    number INTEGER PRIMARY KEY, time INTEGER NOT NULL, id TEXT NOT NULL, action TEXT NOT NULL, source TEXT NOT NULL,
    arguments TEXT NOT NULL, portfolio TEXT NOT NULL, UNIQUE (portfolio, id)
);
CREATE TABLE alerts (number INTEGER PRIMARY KEY, payload BLOB NOT NULL, portfolio TEXT NOT NULL);
CREATE INDEX alerts_by_portfolio ON alerts (portfolio, number);
CREATE TABLE retained (portfolio TEXT NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL, UNIQUE (portfolio, topic));
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, payload BLOB NOT NULL, portfolio TEXT NOT NULL
);
CREATE INDEX outbox_in_order ON outbox (portfolio, id);
CREATE INDEX outbox_by_topic ON outbox (portfolio, topic, id)
"""


def create(path: Path) -> None:
    """Built aside and moved into place, so that an empty or partial file always means damage."""
    draft = path.with_name(f"{path.name}.new")
    for leftover in (
        draft,
        *(Path(f"{file}-{log}") for file in (path, draft) for log in ("wal", "shm", "journal")),
    ):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db:
        db.executescript(f"{_SCHEMA}; PRAGMA journal_mode = WAL")
    os.replace(draft, path)


def bring_up_to_date(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA user_version").fetchone()[0] < FORMAT:
        upgrade.tables(db, _SCHEMA.split(";"))


@contextmanager
def reading(path: Path, as_it_is: bool = False) -> Iterator[sqlite3.Connection]:
    """A read-only connection, which is safe beside a running daemon. An older format is read from a copy."""
    if not path.exists():
        raise InputError(f"there is no state at {path}; `streamer run` creates it")
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it is not a streamer state file")
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(
                    f"{path} is from a later version of streamer (format {version}; this one reads {FORMAT}). "
                    "It was left untouched; upgrade streamer to use it"
                )
            if version == FORMAT or as_it_is:
                yield db
                return
            with closing(sqlite3.connect("")) as copy:
                _check_pages(db)
                db.backup(copy)
                bring_up_to_date(copy)
                yield copy
    except sqlite3.OperationalError as error:
        raise InputError(f"{path} cannot be read ({error}). It was left untouched") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError, KeyError, msgspec.DecodeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). It was left untouched; restore a backup, or move it away to start anew"
        ) from None


def load(path: Path) -> dict[str, dict[str, Any]]:
    """Checks the whole file, and returns the state of each engine in it."""
    with reading(path) as db:
        db.execute("BEGIN")  # one moment's view, beside a running daemon
        _check_pages(db)
        states = states_in(db)
        counts = dict(db.execute("SELECT portfolio, count(*) FROM rebalances GROUP BY portfolio"))
        if counts != {key: state["desk"]["seq"] for key, state in states.items() if state["desk"]["seq"]}:
            raise sqlite3.DatabaseError("its orders and its account disagree")
        return states


def states_in(db: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    states = {}
    for key, *parts in db.execute("SELECT * FROM engine LEFT JOIN rare USING (portfolio)"):
        if not all(isinstance(data, bytes) and zlib.crc32(data) == crc for data, crc in (parts[:2], parts[2:])):
            raise sqlite3.DatabaseError("the engine's state fails its checksum")
        states[key] = unpack_together(*parts[::2])
    return states


def _check_pages(db: sqlite3.Connection) -> None:
    verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
