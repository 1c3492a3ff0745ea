"""Files written by released versions must open whole for ever. Add a folder for a new format; change none."""

import csv
import gzip
import json
import re
import shutil
import sqlite3
import time
from contextlib import closing
from decimal import Decimal
from io import BytesIO, StringIO

import numpy as np
import pytest

from streamer import InputError, config, messages
from streamer.events import Command
from streamer.live.portfolios.league import League
from streamer.research.backtest.replay import replay
from streamer.research.backtest.run import Backtest
from streamer.research.request import Request
from streamer.store import database, from_format_3
from streamer.store.codec import pack, unpack
from streamer.store.export import Request as Export
from streamer.store.export import export
from tests.support import needs
from tests.support.bus import added_up
from tests.support.past import FREE, past
from tests.support.running import closes, daemon_in_loop, held, journal_totals, quiet_config, streamer

DATA = needs.ROOT / "tests/data"
FOLDERS = sorted(path.parent for path in DATA.glob("format-*/**/config.toml"))
NUMBER = re.compile(rb"(\d+\.\d+(?:e-\d+)?)")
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
            first, found = (
                league.first,
                messages.portfolio(league.first.engine.view(), league.first.engine.learner_view()),
            )
            for key in ("period", "seq", "prices", "balances", "equity", "fees", "target", "regret_high", "wealth"):
                assert found[key] == expected["portfolio"][key]
            assert first.records.outbox_depth() == expected.get("outbox", 0)
            assert first.state == ("paused" if "outbox" in expected else "running")
            history = first.records.history()
            assert len(history) == found["period"] and history[-1][7] == pytest.approx(found["wealth"]["portfolio"])
            orders = [payload for _, payload, _ in first.records.rebalances(0, 1000)]
            assert orders == (stored / "orders.jsonl").read_bytes().splitlines()
            account = first.engine.view().account
            assert float(sum(account.spent.values()) + account.cash - Decimal(found["paid_in"])) == pytest.approx(
                0, abs=1e-9
            )
            (learner := first.engine._state.game.learner).update([1.1, 0.9, 1.0, 1.0][: learner.assets])
            members = np.ndim(expected["next_weights"]) == 2
            weights = [member.weights for member in learner.members] if members else learner.weights
            np.testing.assert_allclose(weights, expected["next_weights"], atol=1e-12)


@pytest.mark.parametrize("stored", [DATA / f"format-{number}" for number in "234"], ids=list("234"))
def test_every_portfolio_of_a_stored_league_opens_whole(stored, tmp_path):
    expected = json.loads((stored / "expected.json").read_text())["companions"]
    with closing(League(config.load(restored(stored, tmp_path)), lambda: True)) as league:
        assert [portfolio.name for portfolio in league.portfolios[1:]] == list(expected)
        for portfolio, kept in zip(league.portfolios[1:], expected.values(), strict=True):
            found = messages.portfolio(
                portfolio.engine.view(), portfolio.engine.learner_view()
            ) | portfolio.lead_figures(1)
            for key in ("life", "seq", "balances", "paid_in", "impact", "regret_low", "wealth", "lead"):
                assert found[key] == kept["portfolio"][key]
            for key in kept["portfolio"].keys() & {"stopped", "adjustments", "reconciled_at", "sure"}:
                assert found[key] == kept["portfolio"][key]
            assert found["target"] == pytest.approx(kept["portfolio"]["target"], abs=1e-15)
            (learner := portfolio.engine._state.game.learner).update([1.1, 0.9, 1.0, 1.0])
            np.testing.assert_allclose(learner.weights, kept["next_weights"], atol=1e-9)


@every_fixture
@pytest.mark.long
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
    assert await journal_totals(path) == held(messages.portfolio(engine.view(), engine.learner_view()))


@every_fixture
def test_a_stored_recording_gives_its_orders(stored):
    with closing(Backtest(orders := BytesIO())) as run:
        replay(run, [stored / "00000001.rec.gz"], Request())
    ours, theirs = (NUMBER.split(text) for text in (orders.getvalue(), (stored / "orders.jsonl").read_bytes()))
    other_rules = stored.name == "format-2"  # its release filled at the quote once the price had left the book
    notes = [note for note in run.notes if "made the value unsure" not in note]
    assert (ours[::2], ["an earlier release" in note for note in notes]) == (theirs[::2], [True] * other_rules)
    # The last digits of a sum differ between processors.
    assert list(map(float, ours[1::2])) == pytest.approx(
        list(map(float, theirs[1::2])), rel=3e-3 if other_rules else 1e-9, abs=2e-8
    )


@pytest.mark.parametrize(("portfolio", "noted"), [("held", False), ("own", True)])
def test_a_replay_says_when_the_automatic_band_opened_under_an_earlier_rule(portfolio, noted):
    with closing(Backtest()) as run:
        replay(run, [DATA / "format-3/00000001.rec.gz"], Request(portfolio=portfolio))
    assert any("an earlier release" in note for note in run.notes) == noted


@every_fixture
def test_a_stored_portfolios_journal_adds_up_with_no_rest(stored, tmp_path):
    path, expected = restored(stored, tmp_path), json.loads((stored / "expected.json").read_text())
    loaded = config.load(path)
    for name, each in {"main": expected, **expected.get("companions", {})}.items():
        export(loaded.state_file("sqlite"), {name: loaded.key(name)}, Export("journal", "jsonl"), out := StringIO())
        rows = [json.loads(line) for line in out.getvalue().splitlines()]
        assert added_up({"amounts": {row["asset"]: row["amount"]}} for row in rows) == held(each["portfolio"])
        assert rows[0]["kind"] == "opening" and "carried" not in {row["kind"] for row in rows}


@every_fixture
def test_each_stored_close_learns_what_had_been_paid_in(stored, tmp_path):
    expected = json.loads((stored / "expected.json").read_text())["portfolio"]
    with closing(League(config.load(restored(stored, tmp_path)), lambda: True)) as league:
        first, *_, last = league.first.records.history()
    assert first[8] == pytest.approx(first[2] / first[7])
    assert last[8] == float(expected.get("paid_in", first[8]))


@pytest.mark.parametrize(
    ("holdings", "expected"),
    [({}, ["10000", "10000", "10500", "10300"]), ({"BBB": 7}, [None, None, None, "10370"])],
    ids=["cash", "a starting coin priced late"],
)
def test_what_was_paid_in_comes_from_the_journal_and_is_never_guessed(holdings, expected, tmp_path):
    with past(quiet_config(tmp_path, period="1d", paper={**FREE, "holdings": holdings})) as run:
        run.close(AAA=100)
        run.close(AAA=100, BBB=10)
        run.command("deposit", amount="500", prices={"AAA": 100, "BBB": 10})
        run.close(AAA=104, BBB=10)
        run.command("withdraw", amount="200", prices={"AAA": 104, "BBB": 10})
        run.close(AAA=104, BBB=11)
    with closing(sqlite3.connect(tmp_path / "state/main.sqlite")) as db:
        db.execute("UPDATE history SET paid_in = NULL")
        from_format_3.fill_paid_in(db, "", database.states(db)[""])
        assert [amount for (amount,) in db.execute("SELECT paid_in FROM history ORDER BY period")] == expected


def test_what_the_stored_past_does_not_explain_is_one_marked_entry(tmp_path):
    path = restored(DATA / "format-2", tmp_path)
    with closing(sqlite3.connect(tmp_path / "state/main.sqlite")) as db, db:
        assert db.execute("DELETE FROM commands WHERE action = 'deposit' AND portfolio = ''").rowcount
    rows = csv.DictReader(streamer("export", "journal", "-c", path).stdout.splitlines())
    assert [(row["asset"], row["amount"]) for row in rows if row["kind"] == "carried"] == [("USD", "500")]


def test_a_quote_from_before_a_swap_in_a_halt_values_nothing_after_the_upgrade(tmp_path):
    path = restored(DATA / "format-2", tmp_path)
    with closing(sqlite3.connect(tmp_path / "state/main.sqlite")) as db, db:
        state = unpack(db.execute("SELECT state FROM engine WHERE portfolio = ''").fetchone()[0])
        state["quotes"]["AAA/USD"] |= {"bid": 32.0, "ask": 32.0}  # twice its close, as after `swap AAA 2`
        database.write(db, "engine", "", pack(state))
    with closing(League(config.load(path), lambda: True)) as league:
        league.apply(Command(time.time_ns(), "pause"))
        assert (
            str(messages.portfolio(league.first.engine.view(), league.first.engine.learner_view())["prices"]["AAA/USD"])
            == "16.13939"
        )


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
