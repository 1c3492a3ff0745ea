"""The state file's format, and how one is created and opened without ever being harmed."""

import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamer.errors import InputError
from streamer.market.books import BookSnapshot
from streamer.store import durable, from_format_1, from_format_2, from_format_3
from streamer.store.codec import pack, pack_apart, unpack, unpack_together

FORMAT = 4
TABLES = ("engine", "rare", "rebalances", "journal", "history", "commands", "alerts", "retained", "outbox")
"""Each has a column `portfolio`, which is empty for the daemon's first."""
_APPLICATION_ID = int.from_bytes(b"STRM")
_FORMAT_2 = f"""
PRAGMA application_id = {_APPLICATION_ID};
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
_FORMAT_3 = """
PRAGMA user_version = 3;
CREATE TABLE board (one INTEGER PRIMARY KEY CHECK (one = 1), state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE books (symbol TEXT PRIMARY KEY, state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE ranking (one INTEGER PRIMARY KEY CHECK (one = 1), state BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE notified (one INTEGER PRIMARY KEY CHECK (one = 1), alert INTEGER NOT NULL);
CREATE TABLE journal (
    portfolio TEXT NOT NULL, entry INTEGER NOT NULL, seq INTEGER NOT NULL, payload BLOB NOT NULL,
    UNIQUE (portfolio, entry)
);
ALTER TABLE history ADD COLUMN decision TEXT;
ALTER TABLE commands ADD COLUMN outcome TEXT NOT NULL DEFAULT '';
ALTER TABLE commands ADD COLUMN reason TEXT NOT NULL DEFAULT ''
"""
SECOND_OF = """substr(CAST({0} AS TEXT), instr(CAST({0} AS TEXT), '"time":"') + 8, 19)"""
"""SQL for the time of the message in a column, to the second, as text that sorts."""
_IS_OF_KIND = """instr(CAST(payload AS TEXT), '"kind":"{0}"')"""
_IS_A_TRANSFER = """instr(CAST(payload AS TEXT), '"count_as":"transfer"')"""
IS_CASH_FLOW = f"{_IS_OF_KIND.format('deposit')} + {_IS_OF_KIND.format('withdrawal')} + {_IS_A_TRANSFER} > 0"
"""SQL for whether a row of the journal is a deposit, a withdrawal or a transfer."""
_INDEXES = (
    f"rebalances_by_time ON rebalances (portfolio, {SECOND_OF.format('orders')}, seq)",
    f"journal_by_time ON journal (portfolio, {SECOND_OF.format('payload')}, entry)",
    "journal_by_seq ON journal (portfolio, seq, entry)",
    f"journal_payments ON journal (portfolio, entry) WHERE {IS_CASH_FLOW}",
    "commands_by_time ON commands (portfolio, time)",
)


class Saved(NamedTuple):
    states: dict[str, dict[str, Any]]
    """Each engine's, by its key."""
    quotes: dict[str, Any]
    books: Mapping[str, BookSnapshot] = {}
    """A recent one of each symbol."""


def create(path: Path) -> None:
    """Built aside and moved into place, so that an empty or partial file always means damage."""
    draft = path.with_name(f"{path.name}.new")
    for leftover in (
        draft,
        *(Path(f"{file}-{log}") for file in (path, draft) for log in ("wal", "shm", "journal")),
    ):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db:
        db.executescript(f"{_FORMAT_2}; {_FORMAT_3}; {from_format_3.SCHEMA}; PRAGMA journal_mode = WAL")
    durable.put_in_place(draft, path)


def bring_up_to_date(db: sqlite3.Connection) -> None:
    """In one transaction, so that a crash leaves the old format whole."""
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version == FORMAT:
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        if version < 2:
            from_format_1.tables(db, _FORMAT_2.split(";"))
        if version < 3:
            _to_format_3(db)
        _to_format_4(db)


def _to_format_3(db: sqlite3.Connection) -> None:
    _execute_each(db, _FORMAT_3)
    olds = states(db)
    quotes = olds.get("", {}).get("quotes", {})
    # A quote may be from before a swap that was made in a halt, so it serves only to check the next tick.
    write(db, "board", 1, pack(quotes))
    for key, old in olds.items():
        state = from_format_2.state(old, quotes)
        from_format_2.journal(db, key, state)
        _write_state(db, key, state)


def _to_format_4(db: sqlite3.Connection) -> None:
    _execute_each(db, from_format_3.SCHEMA)
    for key, old in states(db).items():
        from_format_3.fill_paid_in(db, key, old)
        _write_state(db, key, from_format_3.state(old))


def _execute_each(db: sqlite3.Connection, statements: str) -> None:
    """Unlike `executescript`, this stays inside the open transaction."""
    for statement in statements.split(";"):
        db.execute(statement)


def _write_state(db: sqlite3.Connection, key: str, state: dict[str, Any]) -> None:
    common, rare = pack_apart(state)
    write(db, "engine", key, common)
    write(db, "rare", key, rare)


def add_indexes(db: sqlite3.Connection) -> None:
    """They only make reading quicker, so they are no part of the format."""
    for index in _INDEXES:
        db.execute(f"CREATE INDEX IF NOT EXISTS {index}")


def write(db: sqlite3.Connection, table: str, key: str | int, data: bytes) -> None:
    db.execute(f"REPLACE INTO {table} VALUES (?, ?, ?)", (key, data, zlib.crc32(data)))


@contextmanager
def reading(path: Path, as_it_is: bool = False) -> Iterator[sqlite3.Connection]:
    """A read-only connection, which is safe beside a running daemon. An older format is read from a copy."""
    if not path.exists():
        raise InputError(f"there is no state at {path}; `streamer run` creates it")
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it is not a streamer state file")
            if not _has_a_log(path):  # a log may hold the whole of a page that a full disk cut short
                check_length(db, path)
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


def is_current(path: Path) -> bool:
    with reading(path, as_it_is=True) as db:
        return bool(db.execute("PRAGMA user_version").fetchone()[0] == FORMAT)


def load(path: Path) -> Saved:
    """Checks the whole file first."""
    with reading(path) as db:
        db.execute("BEGIN")  # one moment's view, beside a running daemon
        _check_pages(db)
        saved = read(db)
        accounts = {key: state["desk"]["trader"]["account"] for key, state in saved.states.items()}
        for table, count, what in (("rebalances", "seq", "orders"), ("journal", "entries", "journal")):
            counts = dict(db.execute(f"SELECT portfolio, count(*) FROM {table} GROUP BY portfolio"))
            if counts != {key: account[count] for key, account in accounts.items() if account[count]}:
                raise sqlite3.DatabaseError(f"its {what} and its account disagree")
        return saved


def read(db: sqlite3.Connection) -> Saved:
    board = db.execute("SELECT state, crc FROM board").fetchone()
    books = {
        s: msgspec.msgpack.decode(_checked(*row), type=BookSnapshot) for s, *row in db.execute("SELECT * FROM books")
    }
    return Saved(states(db), unpack(_checked(*board)) if board else {}, books)


def states(db: sqlite3.Connection, only: str | None = None) -> dict[str, dict[str, Any]]:
    query = "SELECT * FROM engine LEFT JOIN rare USING (portfolio) WHERE portfolio = coalesce(?, portfolio)"
    rows = db.execute(query, (only,)).fetchall()
    return {key: unpack_together(_checked(*parts[:2]), _checked(*parts[2:])) for key, *parts in rows}


def ranking(db: sqlite3.Connection) -> dict[str, Any] | None:
    """Of a universe's last review."""
    row = db.execute("SELECT state, crc FROM ranking").fetchone()
    return msgspec.json.decode(_checked(*row), type=dict[str, Any]) if row else None


def _checked(data: object, crc: object) -> bytes:
    if not (isinstance(data, bytes) and zlib.crc32(data) == crc):
        raise sqlite3.DatabaseError("the engine's state fails its checksum")
    return data


def check_length(db: sqlite3.Connection, path: Path) -> None:
    """SQLite notices a missing page, but reads the missing end of a page as zeros."""
    if path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]:
        raise sqlite3.DatabaseError("its end is missing")


def _has_a_log(path: Path) -> bool:
    try:
        return Path(f"{path}-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def _check_pages(db: sqlite3.Connection) -> None:
    verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
