"""Copies of the state file: a backup, putting one back, and the archive that a reset leaves."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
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
    with _stopped(path):
        if key is None:
            return _archived(path, recordings, *_files(path))
        backup(path, (archive := _archived(path, recordings)) / path.name)
        with closing(sqlite3.connect(path)) as db:
            database.bring_up_to_date(db)
            with db:
                for table in database.TABLES:
                    db.execute(f"DELETE FROM {table} WHERE portfolio = ?", (key,))
        return archive


def restore(copy: Path, path: Path, recordings: Path, check: Callable[[database.Saved], object]) -> Path | None:
    """Puts a backup in place, if it is whole and passes `check`. Returns the folder that holds what was there."""
    if not copy.is_file():
        raise InputError(f"{copy}: no such file")
    path.parent.mkdir(parents=True, exist_ok=True)
    with _stopped(path), tempfile.TemporaryDirectory(prefix=".restoring-", dir=path.parent) as folder:
        taken, whole = Path(folder, "taken"), Path(folder, "whole")
        for theirs, ours in zip(_files(copy), _files(taken), strict=True):  # SQLite would write beside the backup
            if theirs.exists():
                shutil.copyfile(theirs, ours)
        try:
            backup(taken, whole)
        except InputError as error:
            reason = str(error).replace(str(taken), str(copy)).partition("; restore a backup")[0]
            raise InputError(reason) from None
        check(database.load(whole))
        archive = _archived(path, recordings, *_files(path)) if path.exists() or recordings.exists() else None
        for leftover in _files(path):
            leftover.unlink(missing_ok=True)
        os.replace(whole, path)
    return archive


@contextmanager
def _stopped(path: Path) -> Iterator[None]:
    if in_use(path):
        raise StateError("the daemon is running; stop it first")
    with locked(path):
        yield


def _files(path: Path) -> list[Path]:
    return [Path(f"{path}-wal"), Path(f"{path}-shm"), path]


def _archived(path: Path, recordings: Path, *files: Path) -> Path:
    """They are moved and not read, so that this works on a damaged file too."""
    archive = path.parent / "archive" / f"{path.stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    archive.mkdir(parents=True)
    for file in filter(Path.exists, files):
        file.rename(archive / file.name)
    if recordings.exists():
        recordings.rename(archive / "recordings")
    return archive
