"""`restore`, and the configs that `init` and a sweep write."""

import json
import tomllib

import pytest

import streamer as library
from streamer import InputError, config
from streamer.settings import Risk
from tests.support.running import command, daemon_in_loop, quiet_config, streamer

PRICES = "time,{}\n" + "".join(f"2024-01-01 {hour:02}:00,{100 + hour % 2 * 9},{2000 + hour}\n" for hour in range(24))


def portfolio(path):
    return json.loads(streamer("status", "-c", path, "--json").stdout)["portfolio"]


@pytest.mark.long
async def test_a_backup_is_restored_on_a_new_machine_and_over_an_old_state(tmp_path):
    old, new = (quiet_config(tmp_path / name, record={"enabled": True}) for name in ("old", "new"))
    streamer("run", "-c", old, "--periods", 3)
    streamer("backup", "-c", old, copy := tmp_path / "copy")
    kept, before = portfolio(old), sorted(tmp_path.iterdir())
    assert "main: 3 periods" in streamer("restore", "-c", new, copy).stdout
    assert portfolio(new) == kept and sorted(tmp_path.iterdir()) == before
    async with daemon_in_loop(new):
        assert "stop it first" in (await command("restore", "-c", new, copy, code=1)).stderr
    streamer("run", "-c", new, "--periods", 2)
    later = portfolio(new)
    assert "What was there is in" in streamer("restore", "-c", new, copy).stdout and portfolio(new) == kept
    (archived,) = (tmp_path / "new/state/archive").glob("*/main.sqlite")
    streamer("restore", "-c", new, archived)
    assert portfolio(new) == later and list(archived.parent.glob("recordings/*.gz"))


@pytest.mark.long
def test_a_file_that_is_damaged_or_does_not_fit_leaves_the_state_alone(tmp_path):
    ours, other = quiet_config(tmp_path), quiet_config(tmp_path / "other", period="60ms")
    for path in (ours, other):
        streamer("run", "-c", path, "--periods", 1)
    before = (state := tmp_path / "state/main.sqlite").read_bytes()
    (cut := tmp_path / "cut").write_bytes(before[:9000])
    for file, words in [(cut, "cut is damaged"), (ours, "is damaged"), (tmp_path / "none", "no such file")]:
        assert words in streamer("restore", "-c", ours, file, code=2).stderr
    assert "period changed" in streamer("restore", "-c", ours, tmp_path / "other/state/main.sqlite", code=2).stderr
    assert state.read_bytes() == before and not (tmp_path / "state/archive").exists()


def test_init_takes_the_learner_the_period_the_fee_and_the_band(tmp_path):
    flags = ["--exchange", "simulated", "--period", "4h", "--fee", 0.004, "--band", 0.05, "--learner"]
    assert "names XRP" in streamer("init", *flags, "fixed,weights={XRP=1}", cwd=tmp_path, code=2).stderr
    assert "--band" in streamer("init", "--exchange", "simulated", "--band", 2, cwd=tmp_path, code=2).stderr
    streamer("init", *flags, "small-loss,prior={BTC=6,ETH=3,SOL=1}", cwd=tmp_path)
    table = tomllib.loads((tmp_path / "config.toml").read_text())
    assert (table["period"], table["paper"]["fee"], table["rebalance"]["band"]) == ("4h", 0.004, 0.05)
    assert table["learner"] == {"name": "small-loss", "prior": {"BTC": 6, "ETH": 3, "SOL": 1}}


def test_a_sweeps_winner_is_a_whole_config_that_check_passes(tmp_path):
    (tmp_path / "p.csv").write_text(PRICES.format("SOL,ETH"))
    grid = ["--learner", "fixed,weights=[[1,1],[0,1]]", "--band", "auto,0", "--fee", 0.002, "--period", "2h"]
    flags = ["sweep", "p.csv", *grid, "--workers", 1, "--json", "--write-config", "w.toml", "--exchange", "simulated"]
    best = json.loads(streamer(*flags, cwd=tmp_path).stdout)["best"]
    table = tomllib.loads((tmp_path / "w.toml").read_text())
    assert (table["name"], table["period"], table["paper"]["fee"]) == ("w", "2h", 0.002)
    assert (table["learner"]["weights"], table["rebalance"]["band"]) == ({"SOL": 0, "ETH": 1}, best["band"])
    again = streamer("backtest", "p.csv", "-c", "w.toml", "--period", "2h", "--json", cwd=tmp_path).stdout
    assert json.loads(again)["results"][0]["wealth"] == best["wealth"]
    text = (tmp_path / "w.toml").read_text()
    (tmp_path / "w.toml").write_text(text.replace(":1883", ":0").replace(":8080", ":0"))
    assert "FAIL" not in streamer("check", "-c", "w.toml", cwd=tmp_path).stdout
    assert "exists" in streamer(*flags, cwd=tmp_path, code=2).stderr


@pytest.mark.parametrize(
    ("header", "symbols"),
    [("SOLUSDT,ETHUSDT", ["SOL/USDT", "ETH/USDT"]), ("SOL-EUR,ETH-EUR", ["SOL/EUR", "ETH/EUR"])],
)
def test_the_winners_symbols_are_markets(header, symbols, tmp_path):
    (tmp_path / "p.csv").write_text(PRICES.format(header))
    library.sweep(tmp_path / "p.csv", workers=1).write_config(tmp_path / "w.toml")
    assert tomllib.loads((tmp_path / "w.toml").read_text())["feed"]["symbols"] == symbols


def test_the_winner_keeps_the_feed_and_the_limits_of_the_sweeps_config(tmp_path):
    (tmp_path / "p.csv").write_text(PRICES.format("BBB,AAA"))
    tables = {"risk": {"max_fall": 0.6}, "checks": {"jump": 9}, "paper": {"holdings": {"AAA": 2}, "cash": 0}}
    found = library.sweep(tmp_path / "p.csv", config=(ours := quiet_config(tmp_path, **tables)), workers=1)
    found.write_config(tmp_path / "w.toml")
    new = config.load(tmp_path / "w.toml")
    assert (new.adapter_options, new.settings.paper) == ((old := config.load(ours)).adapter_options, old.settings.paper)
    assert (new.settings.risk, new.settings.checks.jump) == (Risk(max_fall=0.6), 9)
    with pytest.raises(InputError, match="frictionless"):
        library.sweep(tmp_path / "p.csv", frictionless=True, workers=1).write_config(tmp_path / "x.toml")


@pytest.mark.parametrize(
    ("cash", "code", "line"),
    [(100, 0, "ok    cash"), (30, 0, "warn  cash     small: 30.00 USD"), (5, 2, "the share of BBB/USD is below")],
)
def test_check_says_when_the_cash_is_too_little_for_the_list(cash, code, line, tmp_path):
    small = {"name": "small", "learner": {"prior": [8, 1]}, "paper": {"cash": cash}}  # the minimum order is 1
    assert line in streamer("check", "-c", quiet_config(tmp_path, portfolios=[small]), code=code).stdout
