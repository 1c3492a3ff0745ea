"""A state and a recording of format 1 for each learner that the release of that format had."""

import gzip
import json
import shutil

import numpy as np
import pytest

from tests.support import needs
from tests.support.running import closes, daemon_in_loop, streamer

FOLDERS = sorted(needs.ROOT.glob("tests/data/format-1/learners/*"))
every_learner = pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: path.name)


@every_learner
async def test_its_state_opens_whole_and_carries_on(stored, tmp_path):
    expected = json.loads((stored / "expected.json").read_text())
    (tmp_path / "state").mkdir()
    (tmp_path / "state/main.sqlite").write_bytes(gzip.decompress((stored / "main.sqlite.gz").read_bytes()))
    async with daemon_in_loop(shutil.copy(stored / "config.toml", tmp_path / "config.toml")) as daemon:
        assert np.isfinite(expected["next_weights"]).all()
        assert (await closes(daemon, 2))["period"] > expected["portfolio"]["period"]


@every_learner
def test_its_recording_gives_its_orders(stored, tmp_path):
    streamer("backtest", stored / "00000001.rec.gz", "--orders", tmp_path / "orders.jsonl")
    assert (tmp_path / "orders.jsonl").read_bytes() == (stored / "orders.jsonl").read_bytes()
