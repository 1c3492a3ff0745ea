"""Files written by released versions must open whole for ever. Add a folder for a new format; change none."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal
from io import BytesIO

import numpy as np
import pytest

from streamer import InputError, config, messages
from streamer.live.league import League
from streamer.research.backtest import Backtest
from streamer.research.request import Request
from streamer.store import database
from tests.support import needs
from tests.support.bus import balances_after
from tests.support.running import closes, daemon_in_loop, streamer

DATA = needs.ROOT / "tests/data"
FOLDERS = sorted(path.parent for path in DATA.glob("format-*/**/config.toml"))
every_fixture = pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: str(path.relative_to(DATA)))


def restored(stored, folder):
    (folder / "state").mkdir()
    (file,) = stored.glob("main.sqlite*")
    (folder / "state/main.sqlite").write_bytes((gzip.decompress if file.suffix == ".gz" else bytes)(file.read_bytes()))
    return shutil.copy(stored / "config.toml", folder / "config.toml")


@every_fixture
def test_a_stored_state_opens_whole(stored, tmp_path):
    expected, loaded = json.loads((stored / "expected.json").read_text()), config.load(restored(stored, tmp_path))
    for _ in range(2):  # the second time, it has been migrated
        with closing(League(loaded, lambda: True)) as league:
            first, found = league.first, messages.portfolio(league.first.engine)
            for key in ("period", "seq", "prices", "balances", "equity", "fees", "target", "regret_high", "wealth"):
                assert found[key] == expected["portfolio"][key]
            assert first.shelf.outbox_depth() == expected.get("outbox", 0)
            assert first.state == ("paused" if "outbox" in expected else "running")
            history = first.shelf.history()
            assert len(history) == found["period"] and history[-1][-1] == pytest.approx(found["wealth"]["portfolio"])
            orders = [payload for _, payload, _ in first.shelf.rebalances(0, 1000)]
            assert orders == (stored / "orders.jsonl").read_bytes().splitlines()
            account = first.engine.account
            assert float(sum(account.spent.values()) + account.cash - Decimal(found["paid_in"])) == pytest.approx(
                0, abs=1e-9
            )
            (learner := first.engine.game.learner).update([1.1, 0.9, 1.0, 1.0][: learner.assets])
            members = np.ndim(expected["next_weights"]) == 2
            weights = [member.weights for member in learner.members] if members else learner.weights
            np.testing.assert_allclose(weights, expected["next_weights"], atol=1e-12)


def test_every_portfolio_of_a_stored_league_opens_whole(tmp_path):
    expected = json.loads((DATA / "format-2/expected.json").read_text())["companions"]
    with closing(League(config.load(restored(DATA / "format-2", tmp_path)), lambda: True)) as league:
        assert [portfolio.name for portfolio in league.portfolios[1:]] == list(expected)
        for portfolio, stored in zip(league.portfolios[1:], expected.values(), strict=True):
            found = messages.portfolio(portfolio.engine) | portfolio.lead_figures(1)
            for key in ("life", "seq", "balances", "paid_in", "impact", "target", "regret_low", "wealth", "lead"):
                assert found[key] == stored["portfolio"][key]
            (learner := portfolio.engine.game.learner).update([1.1, 0.9, 1.0, 1.0])
            np.testing.assert_allclose(learner.weights, stored["next_weights"], atol=1e-9)


@every_fixture
async def test_a_stored_portfolio_trades_on(stored, tmp_path):
    path = restored(stored, tmp_path)
    path.write_text(path.read_text().replace("embedded://127.0.0.1:0", "off"))
    async with daemon_in_loop(path) as daemon:
        engine = daemon.league.first.engine
        seq = engine.seq
        await closes(daemon, 2)
        await daemon.command("liquidate")
        await daemon.command("resume")
        while engine.seq < seq + 2:
            await closes(daemon)
        fills = [json.loads(payload) for payload in reversed(daemon.shelf().recent_fills(1000))]
        paid_in = engine.desk.fund.paid_in
        assert balances_after(fills, "USD", paid_in).get("USD", 0) == engine.account.cash


@every_fixture
def test_a_stored_recording_gives_its_orders(stored):
    with closing(Backtest(orders := BytesIO())) as run:
        run.run_recordings([stored / "00000001.rec.gz"], Request())
    assert (orders.getvalue(), run.notes) == ((stored / "orders.jsonl").read_bytes(), [])


def test_format_1_is_read_and_refused_without_being_changed(tmp_path):
    path, file = restored(DATA / "format-1", tmp_path), tmp_path / "state/main.sqlite"
    before = file.read_bytes()
    assert len(streamer("export", "equity", "-c", path).stdout.splitlines()) == 13
    assert json.loads(streamer("status", "-c", path, "--json").stdout)["portfolio"]["seq"] == 10
    path.write_text(path.read_text().replace("50ms", "1m"))
    with pytest.raises(InputError, match="period changed"):
        League(config.load(path), lambda: True)
    assert file.read_bytes() == before


def test_a_migration_that_fails_leaves_format_1_whole(tmp_path, monkeypatch):
    restored(DATA / "format-1", tmp_path)
    monkeypatch.setattr(database, "_FORMAT_3", database._FORMAT_3 + "; NO SUCH STATEMENT")
    with closing(sqlite3.connect(tmp_path / "state/main.sqlite")) as db:
        before = list(db.iterdump())
        with pytest.raises(sqlite3.OperationalError):
            database.bring_up_to_date(db)
        assert (list(db.iterdump()), db.execute("PRAGMA user_version").fetchone()) == (before, (1,))
