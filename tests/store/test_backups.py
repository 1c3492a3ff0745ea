"""A restore and a reset happen whole or not at all."""

import errno
import os
import shutil
import tempfile
from itertools import count
from pathlib import Path

import pytest

from streamer import InputError, StateError
from streamer.store import backups, database
from tests.support.past import past
from tests.support.running import quiet_config

BACKED_UP, BEFORE = {"": 1, "other": 1}, {"": 3, "other": 3}


def periods(state_file):
    if not state_file.exists():
        return None
    with database.reading(state_file) as db:
        return dict(db.execute("SELECT portfolio, max(period) FROM history GROUP BY portfolio"))


@pytest.fixture
def killed(tmp_path):
    """A state folder as a killed daemon leaves it, with its last commits in the log, and an earlier backup."""
    with past(quiet_config(tmp_path / "live", portfolios=[{"name": "other"}])) as run:
        run.close(AAA=100, BBB=100)
        backups.backup(run.league.store.path, tmp_path / "backup")
        run.close(AAA=110, BBB=100)
        run.close(AAA=120, BBB=100)
        state = shutil.copytree(tmp_path / "live/state", tmp_path / "killed")
    (state / "recordings/main").mkdir(parents=True)
    (state / "recordings/main/1.gz").write_text("ticks")
    assert (state / "main.sqlite-wal").stat().st_size
    return state


def restore(state, file="backup"):
    return backups.restore(state.parent / file, state / "main.sqlite", state / "recordings/main", lambda saved: None)


def reset_all(state):
    return backups.reset(state / "main.sqlite", state / "recordings/main", None)


def reset_one(state):
    return backups.reset(state / "main.sqlite", state / "recordings/main", "other")


CHANGES = [(restore, BACKED_UP), (reset_all, None), (reset_one, {"": 3})]


@pytest.mark.parametrize(("change", "after"), CHANGES)
def test_a_failure_or_a_kill_at_any_step_leaves_the_old_state_or_the_new(change, after, killed, monkeypatch):
    def failing_at(step, state):
        calls = count()

        def wrap(real):
            def call(*arguments, **options):
                if next(calls) == step:
                    shutil.copytree(state, f"{state}-if-killed")
                    raise OSError(errno.EIO, "the disk failed")
                return real(*arguments, **options)

            return call

        return wrap

    for step in count():
        state = shutil.copytree(killed, killed.with_name(f"step-{step}"))
        wrap, said = failing_at(step, state), ""
        with monkeypatch.context() as patch:
            for name in ("rename", "replace", "fsync"):
                patch.setattr(os, name, wrap(getattr(os, name)))
            try:
                archive = change(state)
                break
            except (OSError, StateError) as error:
                said = str(error)
        assert periods(Path(f"{state}-if-killed/main.sqlite")) in (BEFORE, after)
        if "is done" in said:
            assert periods(state / "main.sqlite") == after
        else:
            assert periods(state / "main.sqlite") == BEFORE and (state / "recordings/main/1.gz").exists()
            assert not list(state.glob("archive/*"))
    assert step > 5
    assert (periods(state / "main.sqlite"), periods(archive / "main.sqlite")) == (after, BEFORE)


@pytest.mark.parametrize(("change", "after"), CHANGES)
def test_recordings_on_another_disk_are_archived_there(change, after, killed):
    if not Path("/dev/shm").is_dir() or Path("/dev/shm").stat().st_dev == killed.stat().st_dev:
        pytest.skip("there is no second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as disk:
        (killed / "recordings").symlink_to(shutil.move(killed / "recordings", disk))
        archive = change(killed)
        assert periods(killed / "main.sqlite") == after and not (killed / "recordings/main").exists()
        assert (archive / "recordings/1.gz").read_text() == "ticks"


def test_the_folder_is_synced_after_the_rename(killed, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, periods(killed / "main.sqlite"))))
    restore(killed)
    assert synced[-1] == (killed.stat().st_ino, BACKED_UP)


@pytest.mark.parametrize("missing", [1, 100, 4095, 4096])
def test_a_backup_that_lacks_its_last_bytes_is_refused(missing, killed):
    cut = killed.with_name("cut")
    cut.write_bytes(killed.with_name("backup").read_bytes()[:-missing])
    with pytest.raises(InputError, match="cut is damaged"):
        restore(killed, "cut")
    assert periods(killed / "main.sqlite") == BEFORE


@pytest.mark.parametrize(("change", "after"), CHANGES[:2])
def test_a_damaged_state_is_archived_as_it_is(change, after, killed):
    (killed / "main.sqlite-wal").unlink()
    (killed / "main.sqlite").write_text("not a database" * 100)
    archive = change(killed)
    assert (periods(killed / "main.sqlite"), (archive / "main.sqlite").read_text()) == (after, "not a database" * 100)
