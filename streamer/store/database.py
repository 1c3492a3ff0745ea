"""The state file's format, and how one is created and opened without ever being harmed."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from streamer.errors import InputError
from streamer.store.codec import unpack

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"STRM")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE engine (id INTEGER PRIMARY KEY CHECK (id = 1), state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE rebalances (seq INTEGER PRIMARY KEY, orders BLOB NOT NULL, fills BLOB NOT NULL);
CREATE TABLE history (
    period INTEGER PRIMARY KEY, time INTEGER NOT NULL, seq INTEGER NOT NULL, equity TEXT NOT NULL,
    buy_and_hold REAL, uniform REAL, regret_low REAL, regret_high REAL
);
CREATE TABLE commands (
    number INTEGER PRIMARY KEY, time INTEGER NOT NULL, id TEXT NOT NULL UNIQUE,
    action TEXT NOT NULL, source TEXT NOT NULL
);
CREATE TABLE alerts (number INTEGER PRIMARY KEY, payload BLOB NOT NULL);
CREATE TABLE retained (topic TEXT PRIMARY KEY, payload BLOB NOT NULL);
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, payload BLOB NOT NULL);
CREATE INDEX outbox_by_topic ON outbox (topic, id);
PRAGMA journal_mode = WAL;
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
        db.executescript(_SCHEMA)
    os.replace(draft, path)


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A read-only connection, which is safe beside a running daemon."""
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
            yield db
    except sqlite3.OperationalError as error:
        raise InputError(f"{path} cannot be read ({error}). It was left untouched") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). It was left untouched; restore a backup, or move it away to start anew"
        ) from None


def load(path: Path) -> dict[str, Any] | None:
    """Checks the whole file, and returns the engine's state if it has one."""
    with reading(path) as db:
        verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        row = db.execute("SELECT state, crc FROM engine").fetchone()
        if row and not (isinstance(row[0], bytes) and zlib.crc32(row[0]) == row[1]):
            raise sqlite3.DatabaseError("the engine's state fails its checksum")
        state = unpack(row[0]) if row else None
        if db.execute("SELECT count(*) FROM rebalances").fetchone()[0] != (state["desk"]["seq"] if state else 0):
            raise sqlite3.DatabaseError("its orders and its account disagree")
        return state
