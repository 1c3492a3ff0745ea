"""The settings that a portfolio runs on, and how the config file differs."""

import json

from streamer.learners import Learner
from tests.support.past import past
from tests.support.puppet import Puppet
from tests.support.running import closes, command, daemon_in_loop, quiet_config, streamer


class Keyed(Learner):
    def __init__(self, assets, api_key: str = "", window: int = 1):
        super().__init__(assets)

    def learn(self, relatives):
        return self.weights


async def test_the_starting_cash_is_not_offered_for_a_reload_and_no_secret_is_shown(tmp_path):
    tables = {"learner": {"name": f"{__name__}:Keyed", "api_key": "hunter2", "window": 3}}
    tables["feed"] = {"adapter": "simulated", "password": "hunter2"}
    async with daemon_in_loop(quiet_config(tmp_path, **tables), adapter=Puppet()) as daemon:
        await closes(daemon)
        path = quiet_config(tmp_path, paper={"cash": 5, "fee": 0.002}, **tables)
        assert "paper.cash: 10000.0 -> 5.0 (no effect now" in (await command("status", "-c", path)).stdout
        assert daemon.settings()["paper.fee"] == "0.001"
        await daemon.reload()
        settings = daemon.settings()
    assert [settings[key] for key in ("paper.cash", "paper.fee", "learner.window")] == ["10000.0", "0.002", "3"]
    assert "hunter2" not in json.dumps(settings)


def test_with_the_daemon_stopped_status_says_what_the_next_start_will_do(tmp_path):
    with past(path := quiet_config(tmp_path, period="1d")) as run:
        run.close(AAA=1, BBB=1)
    assert "differs" not in streamer("status", "-c", path).stdout
    quiet_config(tmp_path, period="1h", paper={"cash": 5, "fee": 0.002}, portfolios=[{"name": "new"}])
    shown = streamer("status", "-c", path).stdout
    for line in (
        "paper.fee: 0.001 -> 0.002 (the next start applies it)",
        "the portfolio new joins",
        "paper.cash: 10000.0 -> 5.0, for main (no effect now",
        "the period changed from 1d to 1h",
    ):
        assert line in shown
