"""Files written by released versions must open whole for ever. Add a folder for a new format; change none."""

import json
import shutil
from contextlib import closing

import numpy as np
import pytest

from streamer import config, messages
from streamer.live.portfolio import Portfolio
from tests.support import needs
from tests.support.bus import balances_after
from tests.support.running import closes, daemon_in_loop, streamer

every_format = pytest.mark.parametrize("stored", sorted(needs.ROOT.glob("tests/data/format-*")), ids=lambda p: p.name)


def restored(stored, folder):
    (folder / "state").mkdir()
    shutil.copy(stored / "main.sqlite", folder / "state")
    return shutil.copy(stored / "config.toml", folder / "config.toml")


@every_format
def test_a_stored_state_opens_whole(stored, tmp_path):
    expected = json.loads((stored / "expected.json").read_text())
    with closing(Portfolio(config.load(restored(stored, tmp_path)), print)) as portfolio:
        found = messages.portfolio(portfolio.engine)
        for key in ("period", "seq", "prices", "balances", "equity", "fees", "target", "regret_high", "wealth"):
            assert found[key] == expected["portfolio"][key]
        assert (portfolio.state, portfolio.store.outbox_depth()) == ("paused", expected["outbox"])
        assert len(portfolio.store.history(0)) == found["period"]
        # The fixture's learner is an ensemble of all the others, so this holds each one's memory.
        (learner := portfolio.engine.game.learner).update([1.1, 0.9, 1.0, 1.0])
        np.testing.assert_allclose([member.weights for member in learner.members], expected["next_weights"], atol=1e-12)


@every_format
async def test_a_stored_portfolio_trades_on(stored, tmp_path):
    async with daemon_in_loop(restored(stored, tmp_path)) as daemon:
        seq = daemon.portfolio.engine.desk.seq
        daemon.command("resume")
        while daemon.portfolio.engine.desk.seq == seq:
            await closes(daemon)
        fills = [json.loads(payload) for payload in reversed(daemon.portfolio.store.recent_fills(1000))]
        assert balances_after(fills, "USD")["USD"] == daemon.portfolio.engine.desk.account.cash


@every_format
def test_a_stored_recording_gives_its_orders(stored, tmp_path):
    streamer("backtest", stored / "00000001.rec.gz", "--orders", tmp_path / "orders.jsonl")
    assert (tmp_path / "orders.jsonl").read_bytes() == (stored / "orders.jsonl").read_bytes()
