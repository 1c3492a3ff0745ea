"""Copies of the state file: a backup, and the archive that a reset leaves."""

import os
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from streamer.errors import InputError, StateError
from streamer.store import database
from streamer.store.state import in_use, locked


def backup(path: Path, copy: Path) -> None:
    """One moment of the file, safe beside a running daemon. The copy appears only once it is whole and checked."""
    if copy.exists():
        raise InputError(f"{copy} exists, and was left as it is; choose another name")
    draft = copy.with_name(f".{copy.name}.new")
    try:
        with database.reading(path, as_it_is=True) as db:
            try:
                with closing(sqlite3.connect(draft)) as target:
                    db.backup(target)
            except sqlite3.OperationalError as error:
                raise StateError(f"cannot write {copy} ({error})") from None
        database.load(draft)
        os.replace(draft, copy)
    finally:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def reset(path: Path, recordings: Path, key: str | None) -> Path:
    """Starts the portfolio `key` afresh, or all of them. Returns the folder that holds everything as it was."""
    if not path.exists():
        raise InputError(f"there is no state at {path}, so nothing to reset")
    if in_use(path):
        raise StateError("the daemon is running; stop it first")
    with locked(path):
        archive = path.parent / "archive" / f"{path.stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
        archive.mkdir(parents=True)
        if key is None:  # moved and not read, so that this works on a damaged file too
            for file in (Path(f"{path}-wal"), Path(f"{path}-shm"), path):
                if file.exists():
                    file.rename(archive / file.name)
        else:
            backup(path, archive / path.name)
            with closing(sqlite3.connect(path)) as db:
                database.bring_up_to_date(db)
                with db:
                    for table in database.TABLES:
                        db.execute(f"DELETE FROM {table} WHERE portfolio = ?", (key,))
        if recordings.exists():
            recordings.rename(archive / "recordings")
    return archive
