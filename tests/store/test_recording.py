import gzip
from contextlib import closing
from io import BytesIO

import pytest

from streamer import InputError, Tick
from streamer.config import Record
from streamer.events import Close, Configure
from streamer.research.backtest.replay import find_recordings, replay
from streamer.research.backtest.run import Backtest
from streamer.research.request import Request
from streamer.settings import Risk
from streamer.store.recording import Recorder
from streamer.times import MINUTE
from tests.support.driving import Driver
from tests.support.sequences import market


def record(folder, periods, **limits):
    """Returns the orders that the recorded engine gave."""
    driver = Driver(risk=Risk(max_fall=0.99))
    driver.handle(Configure(driver.now, driver.engine.settings, str(folder), "run"))
    with closing(Recorder(folder, Record(True, **limits), driver.engine._board, lambda: [driver.engine])) as recorder:
        recorder.start_file()
        for row in market(0, periods, 2).cumprod(axis=0):
            for tick in (
                Tick("A/USD", row[0], row[0]),
                Tick("B/USD", row[1], row[1]),
                Tick("B/USD", float("inf"), float("nan")),
            ):
                driver.engine.tick(driver.now, tick)
                recorder.tick(driver.now, tick)
            driver.now += MINUTE
            driver.handle(Close(driver.now))
            recorder.event(Close(driver.now))
    return [payload for topic, payload in driver.published if topic == "orders"]


def replayed(path):
    with closing(Backtest(orders := BytesIO())) as run:
        replay(run, find_recordings([path]), Request())
    return orders.getvalue().splitlines(), run.notes


def test_old_files_make_way_and_the_rest_still_replayed(tmp_path):
    live = record(tmp_path, 600, file_mb=0.004, total_mb=0.02)
    files = sorted(tmp_path.iterdir())
    assert sum(file.stat().st_size for file in files) <= 21_000 and not files[0].name.startswith("00000001")
    orders, notes = replayed(tmp_path)
    assert orders and orders == live[-len(orders) :] and len(notes) == 1 and "begins after period" in notes[0]


@pytest.mark.parametrize("tail", [b"", bytes(2000)], ids=["cut", "cut and padded with zeros"])
def test_a_recording_cut_short_still_reads(tail, tmp_path):
    live = record(tmp_path, 300)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3] + tail)
    (tmp_path / "00000002.rec.gz").touch()
    orders, notes = replayed(tmp_path)
    assert len(live) / 3 < len(orders) < len(live) and orders == live[: len(orders)] and len(notes) == 1


def test_a_recording_from_a_later_version_is_refused(tmp_path):
    (tmp_path / "renamed").write_bytes(gzip.compress(b'{"streamer_recording":99}\n'))
    with pytest.raises(InputError, match="later version"):
        replayed(tmp_path / "renamed")


def test_two_lives_under_one_name_are_not_replayed_as_one(tmp_path):
    record(tmp_path / "a", 20)
    record(tmp_path / "b", 20)
    with pytest.raises(InputError, match="another portfolio"):
        replayed(tmp_path)


def test_a_missing_file_is_named_wherever_it_was(tmp_path):
    record(tmp_path, 300, file_mb=0.004)
    files = sorted(tmp_path.iterdir())
    files[-1].unlink()
    assert ["is not the whole run" in note for note in replayed(tmp_path)[1]] == [True]
    files[1].unlink()
    assert f"rebalances before {files[2]} are missing" in replayed(tmp_path)[1][0]
