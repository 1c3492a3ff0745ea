"""Copies of the state file: a backup, putting one back, and the archive that a reset leaves.

A restore or a reset changes the state in one step, its last: a rename, an unlink or a transaction. Before that, the
old state is only copied, so whatever fails or is killed leaves it in place.
"""

import errno
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from streamer.errors import InputError, StateError
from streamer.store import database, durable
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
        durable.put_in_place(draft, copy)
    finally:
        for file in _files(draft):
            file.unlink(missing_ok=True)


def reset(path: Path, recordings: Path, key: str | None) -> Path:
    """Starts the portfolio `key` afresh, or all of them. Returns the folder that holds everything as it was."""
    if not path.exists():
        raise InputError(f"there is no state at {path}, so nothing to reset")
    with _stopped(path), _archiving(path, recordings) as archive:
        if key is None:
            _empty_the_log(path)
            path.unlink()
        else:
            _delete_portfolio(path, key)
    _confirm(path)
    return archive


def restore(copy: Path, path: Path, recordings: Path, check: Callable[[database.Saved], object]) -> Path | None:
    """Puts a backup in place, if it is whole and passes `check`. Returns the folder that holds what was there."""
    if not copy.is_file():
        raise InputError(f"{copy}: no such file")
    path.parent.mkdir(parents=True, exist_ok=True)
    with _stopped(path), tempfile.TemporaryDirectory(prefix=".restoring-", dir=path.parent) as folder:
        whole = _checked_copy(copy, Path(folder))
        check(database.load(whole))
        archive = None
        with ExitStack() as stack:
            if path.exists() or recordings.exists():
                archive = stack.enter_context(_archiving(path, recordings))
            _empty_the_log(path)
            os.replace(whole, path)
    _confirm(path)
    return archive


@contextmanager
def _stopped(path: Path) -> Iterator[None]:
    if in_use(path):
        raise StateError("the daemon is running; stop it first")
    with locked(path):
        yield


def _confirm(path: Path) -> None:
    try:
        durable.sync(path.parent)
    except OSError as error:
        raise StateError(f"the change to {path} is done, but a power cut could undo it ({error})") from None


def _logs(path: Path) -> list[Path]:
    return [Path(f"{path}-wal"), Path(f"{path}-shm")]


def _files(path: Path) -> list[Path]:
    return [*_logs(path), path]


def _copy_files(path: Path, copy: Path) -> None:
    """Copies bytes and understands none, so it works on a damaged file too."""
    for theirs, ours in zip(_files(path), _files(copy), strict=True):
        if theirs.exists():
            shutil.copyfile(theirs, ours)
            durable.sync(ours)


def _checked_copy(copy: Path, folder: Path) -> Path:
    taken, whole = folder / "taken", folder / "whole"
    _copy_files(copy, taken)  # or SQLite would write beside the backup
    try:
        with database.reading(taken, as_it_is=True) as db:
            database.check_length(db, taken)
        backup(taken, whole)
    except InputError as error:
        reason = str(error).replace(str(taken), str(copy)).partition("; restore a backup")[0]
        raise InputError(reason) from None
    return whole


def _empty_the_log(path: Path) -> None:
    """A killed daemon leaves its last commits in a log, which SQLite would apply to any file that took this name."""
    if path.exists():
        try:
            with closing(sqlite3.connect(path)) as db:
                busy = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
            if busy:
                raise StateError(f"another program is reading {path}; nothing was changed")
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            pass  # the file is damaged, and the archive has it with its log
    for log in _logs(path):
        log.unlink(missing_ok=True)
    durable.sync(path.parent)


def _delete_portfolio(path: Path, key: str) -> None:
    database.load(path)  # the other portfolios stay, so the file must be sound
    with closing(sqlite3.connect(path)) as db:
        database.bring_up_to_date(db)
        with db:
            for table in database.TABLES:
                db.execute(f"DELETE FROM {table} WHERE portfolio = ?", (key,))


@contextmanager
def _archiving(path: Path, recordings: Path) -> Iterator[Path]:
    """Copies the state to a new folder, and moves the recordings there. If the body fails, both are undone."""
    archive = path.parent / "archive" / f"{path.stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    try:
        with ExitStack() as undo:
            archive.mkdir(parents=True)
            undo.callback(_discard, archive, path.name)
            _copy_files(path, archive / path.name)
            if recordings.exists():
                moved = _move_recordings(recordings, archive)
                undo.callback(moved.rename, recordings)
                if moved.parent != archive:
                    (archive / "recordings").symlink_to(moved.absolute())
                durable.sync(recordings.parent)
            durable.sync(archive)
            durable.sync(archive.parent)
            try:
                yield archive
            except KeyboardInterrupt:
                undo.pop_all()  # it may have come just after the last step, and then the archive is the only copy
                raise
            undo.pop_all()
    except (OSError, sqlite3.Error) as error:
        raise StateError(f"{path} was left as it was, because of: {error}") from None


def _move_recordings(recordings: Path, archive: Path) -> Path:
    """Recordings on another disk stay on it, where they fit and where moving them is one step."""
    try:
        return recordings.rename(archive / "recordings")
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
    beside = recordings.parent / ".archive"  # no portfolio's name starts with a dot
    beside.mkdir(exist_ok=True)
    return recordings.rename(beside / archive.name)


def _discard(archive: Path, state_name: str) -> None:
    """Removes only copies and links, so recordings that could not be moved back are kept."""
    for file in _files(archive / state_name):
        file.unlink(missing_ok=True)
    if (archive / "recordings").is_symlink():
        (archive / "recordings").unlink()
    archive.rmdir()
