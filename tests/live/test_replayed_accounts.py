"""Reports in a recording, and portfolios that run on the replay adapter."""

import json

import pytest

import streamer
from streamer import InputError, Instrument
from streamer.events import Listing
from tests.support.driving import Driver
from tests.support.past import FREE, past
from tests.support.running import closes, daemon_in_loop, quiet_config
from tests.support.running import streamer as run_streamer

DAILY = {"period": "1d", "paper": FREE, "learner": {"name": "uniform"}, "rebalance": {"band": 0.9}}


@pytest.fixture
def recordings(tmp_path):
    """It buys 50 AAA and 500 BBB. One AAA never comes, and later 100 BBB are brought in."""
    with past(quiet_config(tmp_path, record={"enabled": True}, **DAILY)) as run:
        run.close(AAA=100, BBB=10)
        run.command("reconcile", balances={"AAA": "49"}, seq=1, prices={"AAA": 100, "BBB": 10})
        run.close(AAA=100, BBB=10)
        run.command("reconcile", balances={"BBB": "600"}, count_as="transfer", prices={"AAA": 100, "BBB": 10})
        run.close(AAA=100, BBB=10)
    return next(tmp_path.rglob("*.rec.gz")).parent


def test_reports_replay_from_a_recording(recordings):
    [result] = json.loads(run_streamer("backtest", recordings, "--json").stdout)["results"]
    assert [result[key] for key in ("adjustments", "paid_in", "equity")] == [-100, 11000, 10900]
    assert result["wealth"] == pytest.approx(0.99)
    shown = run_streamer("backtest", recordings).stdout
    assert "Adjustments" in shown and "Paid in" in shown


def test_a_replay_with_other_settings_takes_the_transfers_and_not_the_balances(recordings):
    done = run_streamer("backtest", recordings, "--cash", "500", "--json")
    [result] = json.loads(done.stdout)["results"]
    assert [result[key] for key in ("adjustments", "paid_in", "equity")] == [0, 1500, 1500]
    assert "their results are left out" in done.stdout + done.stderr


def test_a_file_of_events_takes_no_report(tmp_path):
    (tmp_path / "prices.csv").write_text("time,AAA,BBB\n2024-01-01,10,1\n2024-01-02,20,1\n")
    with pytest.raises(InputError, match=r"there is: swap, write-off, deposit, withdraw$"):
        streamer.backtest(tmp_path / "prices.csv", events=[("2024-01-02", "reconcile")])


async def test_a_state_that_was_made_on_a_replay_and_stored_as_real_runs_on(tmp_path):
    (tmp_path / "prices.csv").write_text("time,AAA,BBB\n2024-01-01,10,1\n2024-01-02,20,1\n")
    path = quiet_config(tmp_path, feed={"adapter": "replay", "path": "prices.csv"}, portfolios=[{"name": "second"}])
    with past(path, simulated=False) as run:
        for _ in range(2):
            run.now += 2 * 10**9
            run.close(AAA=5, BBB=1)
    async with daemon_in_loop(path) as daemon:
        await closes(daemon)
        assert [json.loads(orders)["simulated"] for _, orders, _ in daemon.records().rebalances(1, 2)] == [False, True]


@pytest.mark.parametrize(("old", "new"), [({"min_cost": 5}, {}), ({}, {"min_cost": 1})])
def test_only_a_replay_may_go_on_from_a_replay(old, new):
    driver = Driver(rules=old)
    driver.close(A=1, B=1)
    with pytest.raises(InputError, match="feed changed from real to simulated"):
        driver.handle(Listing(driver.now, (Instrument("A/USD", **new),), simulated=True))
