"""A learner of the user's own, in the daemon and in `check`."""

import pytest

from streamer.learners import Learner, forgetting
from tests.support.running import quiet_config, streamer

CODE = """
import collections, threading
import numpy as np
from streamer.learners import Learner

class Mine(Learner):
    memory = {memory}
    def __init__(self, assets: int, power: float = 2.0):
        super().__init__(assets)
        self.power, self.lock, self.totals, self.seen = power, threading.Lock(), np.ones(assets), []
    def learn(self, relatives):
        self.totals = self.totals * relatives
        self.seen = [float(relatives[0])]
        return {returned}
"""


def configured(folder, memory=(), returned="self.totals / self.totals.sum()", learner=None):
    (folder / "mine.py").write_text(CODE.format(memory=memory, returned=returned))
    return quiet_config(folder, learner=learner or {"name": "mine:Mine"})


@pytest.mark.parametrize("learner", [None, {"name": "ensemble", "members": ["uniform", "mine:Mine"]}])
@pytest.mark.long
def test_what_it_would_forget_is_named_once_and_can_be_mended(learner, tmp_path):
    path, words = configured(tmp_path, ("seen",), learner=learner), "would lose Mine.totals at a restart"
    assert f"warn  learner  the learner {words}" in streamer("check", "-c", path).stdout
    assert streamer("run", "-c", path, "--periods", 6).stderr.count(words) == 1
    configured(tmp_path, ("seen", "totals"), learner=learner)
    assert "ok    learner" in streamer("check", "-c", path).stdout
    assert "would lose" not in streamer("run", "-c", path, "--periods", 6).stderr


@pytest.mark.parametrize(("returned", "words"), [("None", "returned nothing"), ("relatives * 0 + 1", "sum to 2;")])
def test_a_wrong_answer_gets_a_plain_message(returned, words, tmp_path):
    path = configured(tmp_path, returned=returned)
    assert words in streamer("check", "-c", path, code=2).stdout
    assert words in streamer("run", "-c", path, code=2).stderr.splitlines()[-1]


@pytest.mark.long
def test_another_can_take_over_when_its_code_is_gone(tmp_path):
    streamer("run", "-c", configured(tmp_path), "--periods", 3)
    (tmp_path / "mine.py").unlink()
    assert "cannot be loaded" in streamer("run", "-c", tmp_path / "config.toml", code=2).stderr
    assert "warn  state" in streamer("check", "-c", quiet_config(tmp_path)).stdout
    shown = streamer("run", "-c", tmp_path / "config.toml", "--periods", 1).stderr
    assert "the learner is now small-loss" in shown and '"period":4' in shown.replace(" ", "")


def test_an_attribute_in_a_slot_is_missed_too():
    class Slotted(Learner):
        __slots__ = ("last",)

        def learn(self, relatives):
            self.last = relatives
            return self.weights

    assert forgetting.rehearsed(Slotted(2), Slotted(2)) == ["Slotted.last"]
