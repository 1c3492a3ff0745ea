"""`--set` in a backtest and as a sweep's grid, and `--all`."""

import json
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from msgspec import Struct
from msgspec.structs import asdict

import streamer
from streamer import InputError
from streamer.config import from_table, load
from streamer.prices import PriceFiles
from streamer.research import frames, overrides
from streamer.research.request import Request
from tests.support import running
from tests.support.sequences import market

DAYS = pd.date_range("2024-01-01", periods=90)
FRAME = pd.DataFrame(100 * (market(2, 90, 4) ** 3).cumprod(axis=0), DAYS, ["BTC", "ETH", "SOL", "XRP"])
VOLUMES = pd.DataFrame(np.random.default_rng(0).lognormal(10, 2, FRAME.shape), DAYS, FRAME.columns)
FEED = {"adapter": "simulated", "symbols": [f"{coin}/USD" for coin in FRAME]}
SAVINGS = {"amount": 5000, "every": "1mo", "from": date(2024, 1, 15)}
UNIVERSE = {"top": 2, "window": "3d", "min_age": "0d", "leave_below": 2}


def wealth(**options):
    return streamer.backtest(FRAME, **options).summary["results"][0]["wealth"]


@pytest.mark.parametrize(
    ("keys", "tables"),
    [
        ({"risk.max_weight": 0.2}, {"risk": {"max_weight": 0.2}}),
        ({"limits.weights.BTC": 0.4, "limits.weights.cash": 0.1}, {"limits": {"weights": {"BTC": 0.4, "cash": 0.1}}}),
        ({"risk.stop": 0.1, "rebalance.every": "1mo"}, {"risk": {"stop": 0.1}, "rebalance": {"every": "1mo"}}),
        ({f"savings.{key}": value for key, value in SAVINGS.items()}, {"savings": SAVINGS}),
        ({"paper.holdings.BTC": 50}, {"paper": {"holdings": {"BTC": 50}}}),
        ({"learner.name": "eg", "learner.eta": 9}, {"learner": {"name": "eg", "eta": 9}}),
        ({"checks.jump": 1.1, "rebalance.band": 0}, {"checks": {"jump": 1.1}, "rebalance": {"band": 0}}),
    ],
)
@pytest.mark.parametrize("config", [None, {"feed": FEED}])
def test_a_key_does_what_it_would_in_the_config(keys, tables, config):
    assert wealth(set=keys, config=config) == wealth(config=tables) != wealth()


def test_a_key_wins_over_the_config_and_leaves_the_rest_of_its_table():
    config = {"risk": {"max_weight": 0.2, "max_turnover": 0.1}, "learner": {"name": "fixed", "weights": {"BTC": 1}}}
    keys = {"risk.max_weight": None, "learner.weights.ETH": 3}
    expected = {"risk": {"max_turnover": 0.1}, "learner": {"name": "fixed", "weights": {"BTC": 1, "ETH": 3}}}
    assert wealth(config=config, set=keys) == wealth(config=expected)
    assert wealth(set={"period": "1w"}) == wealth(period="1w") != wealth()
    assert wealth(learners="eg", set={"learner.eta": 9}) == wealth(learners="eg,eta=9")


@pytest.mark.parametrize("feed", [{}, {"feed": {}}])
def test_a_floor_that_is_set_or_taken_away_decides_whether_a_coin_is_always_held(feed):
    plain = {**feed, "universe": UNIVERSE | {"quote": "USD"}}
    with_a_floor = {**plain, "limits": {"weights": {"BTC": 0.4}}}
    free, floored = (wealth(config=config, volumes=VOLUMES) for config in (plain, with_a_floor))
    assert wealth(config=plain, volumes=VOLUMES, set={"limits.weights.BTC": 0.4}) == floored != free
    assert wealth(config=with_a_floor, volumes=VOLUMES, set={"limits.weights.BTC": None}) == free


@pytest.mark.parametrize("coin", ["btc", "BTC/USD"])
@pytest.mark.parametrize("table", ["limits.weights", "paper.holdings", "learner.weights"])
def test_a_key_finds_its_coin_however_it_is_spelled(table, coin):
    def config(**numbers):
        outer, inner = table.split(".")
        tables = {"feed": FEED, outer: {inner: {"ETH": 0.2, **numbers}}}
        if outer == "learner":
            tables[outer]["name"] = "fixed"
        return tables

    key = f"{table}.{coin}"
    assert wealth(config=config(BTC=0.7), set={key: None}) == wealth(config=config())
    assert wealth(config=config(BTC=0.7), set={key: 0.1}) == wealth(config=config(BTC=0.1))


@pytest.mark.parametrize(
    ("key", "tables"),
    [("risk.stop", {"risk": {"stop": 0.1, "cool_off": "7d"}}), ("savings.amount", {"savings": SAVINGS})],
)
def test_a_stop_or_savings_can_be_turned_off_whole(key, tables):
    table, name = key.split(".")
    assert wealth(config=tables, set={key: None}) == wealth()
    keys = {f"{table}.{other}": value for other, value in tables[table].items()} | {key: [None, tables[table][name]]}
    swept = streamer.sweep(FRAME, "small-loss", band=[0.02], set=keys, workers=1).summary["results"]
    assert [each["wealth"] for each in swept] == pytest.approx([wealth(), wealth(config=tables)], rel=1e-3)
    turned_off = streamer.sweep(FRAME, "small-loss", band=[0.02], set=keys | {key: [None]}, workers=1)
    assert table not in tomllib.loads(turned_off.config)


def test_a_starting_coin_beside_the_top_coins_is_refused_with_advice_that_works():
    config = {"universe": UNIVERSE | {"quote": "USD"}, "paper": {"holdings": {"BTC": 1}}}
    with pytest.raises(InputError, match=r"BTC, which may not be among the top coins; add it to feed\.symbols"):
        wealth(config=config, volumes=VOLUMES)
    assert wealth(config=config | {"feed": {"symbols": ["BTC/USD"]}}, volumes=VOLUMES) > 0


def test_every_table_of_a_config_reaches_a_backtest_whole():
    config = {"feed": FEED, "risk": {"max_fall": 0.5}, "checks": {"jump": 3}, "rebalance": {"hold_cash": True}}
    request = Request(config=config, set={"paper.fee": 0.001})
    ((_, settings),) = request.variants(request.base_for(PriceFiles([frames.read(FRAME)[0]])))
    tables = {name: table for name, table in asdict(from_table(config).settings).items() if isinstance(table, Struct)}
    assert {name: getattr(settings, name) for name in tables} == tables and set(tables) <= set(overrides.TABLES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.3", 0.3),
        ("7d", "7d"),
        ('"7d"', "7d"),
        ("[1d, 7d]", ["1d", "7d"]),
        ("[none,0.3]", [None, 0.3]),
        ('[["A"],[]]', [["A"], []]),
        ("{BTC=1}", {"BTC": 1}),
        ("false", False),
    ],
)
def test_a_flags_value_is_toml_or_a_plain_word(text, value):
    assert overrides.parse([f"a.b={text}"]) == {"a.b": value}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["backtest", "--set", "risk"], "write KEY=VALUE"),
        (["backtest", "--set", "rsk.max_weight=1"], "Did you mean risk"),
        (["backtest", "--set", "bus.url=off"], "one of the tables"),
        (["backtest", "--set", "risk.max_wieght=none"], "Did you mean max_weight"),
        (["backtest", "--set", "risk.max_weight=2"], "--set: risk.max_weight: expected a number <= 1"),
        (["backtest", "--set", "risk.max_weight=[0.1,0.2]"], "expected a number"),
        (["backtest", "--set", "paper.fee=0", "--fee", "0"], "the same setting"),
        (["backtest", "--set", "universe.every=7d"], "universe.top is missing"),
        (["backtest", "--all"], "needs -c"),
        (["sweep", "--set", "period=[1d,2d]"], "folds would not line up"),
        (["sweep", "--top", "2", "--set", "universe.window=[3d,5d]"], "folds would not line up"),
        (["sweep", "--top", "2", "--set", 'universe.exclude=["BTC","ETH"]'], "needs [[...]]"),
    ],
    ids=str,
)
def test_a_bad_key_gets_one_line(arguments, words, tmp_path):
    FRAME.to_csv(tmp_path / "p.csv")
    done = running.streamer(*arguments, "p.csv", code=2, cwd=tmp_path)
    assert words in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        ({"risk.max_weight": [None, 0.2], "paper.fee": [0, 0.01], "rebalance.band": [0, 0.1]}, {}),
        ({"checks.jump": [1.1, 4], "rebalance.hold_cash": [True, False]}, {}),
        (
            {"universe.every": ["1d", "7d", "30d"], "universe.exclude": [[], ["BTC"]]},
            {"config": {"universe": UNIVERSE}, "volumes": VOLUMES},
        ),
    ],
)
def test_each_setting_of_a_grid_is_the_backtest_with_its_keys(grid, options):
    summary = streamer.sweep(FRAME, set=grid, folds=2, workers=1, **options).summary
    assert len({json.dumps(each["set"]) for each in summary["results"]}) == np.prod([*map(len, grid.values())])
    for each in summary["results"]:
        assert each["wealth"] == pytest.approx(wealth(set=each["set"], **options))

    runs = [streamer.backtest(FRAME, set=each["set"], **options).wealth["small-loss"] for each in summary["results"]]
    first_fold = summary["walk_forward"]["folds"][0]
    start, end = first_fold["first_period"] - 1, first_fold["last_period"]
    chosen = int(np.argmax([run.iloc[start] for run in runs]))
    assert first_fold["wealth"] == pytest.approx(runs[chosen].iloc[end] / runs[chosen].iloc[start])


def test_a_grid_over_a_saving_plan_keeps_its_other_keys_and_is_written(tmp_path):
    config = {"feed": FEED, "savings": SAVINGS}
    result = streamer.sweep(FRAME, config=config, set={"savings.amount": [100, 9000]}, workers=1)
    best = result.summary["best"]
    assert best["wealth"] == wealth(config={"savings": SAVINGS | {"amount": best["set"]["savings.amount"]}})
    result.write_config(tmp_path / "w.toml")
    written = load(tmp_path / "w.toml").settings.savings
    assert (written.amount, written.every, written.first[:10]) == (best["set"]["savings.amount"], "1mo", "2024-01-15")


def test_lists_that_would_start_apart_start_together():
    volumes = VOLUMES.copy()
    volumes.iloc[:20, 1:] = 0  # so without BTC there is no list at first
    options = {"config": {"universe": UNIVERSE}, "volumes": volumes}
    later = streamer.backtest(FRAME, set={"universe.exclude": ["BTC"]}, **options)
    summary = streamer.sweep(FRAME, set={"universe.exclude": [[], ["BTC"]]}, workers=1, **options).summary
    assert summary["periods"] == later.summary["periods"] < 70
    since = later.equity.index[0] - pd.Timedelta("1h")  # within the candle of the first close
    assert summary["results"][0]["wealth"] == pytest.approx(wealth(since=since, **options))


def test_a_grid_of_lists_reads_the_volumes_once(monkeypatch):
    readings = []
    traded = PriceFiles.traded
    monkeypatch.setattr(PriceFiles, "traded", lambda files: readings.append(1) or traded(files))
    keys = {"universe.every": ["1d", "7d", "30d"]}
    streamer.sweep(FRAME, set=keys, config={"universe": UNIVERSE}, volumes=VOLUMES, workers=1)
    assert readings == [1]


def test_the_written_config_has_the_winners_keys(tmp_path):
    pd.DataFrame({"BTC": 0.99 ** np.arange(30), "ETH": 0.98 ** np.arange(30)}, DAYS[:30]).to_csv(tmp_path / "p.csv")
    keys = ["--set", "risk.max_weight=[none,0.1,0.3]", "--set", "checks.jump=3"]
    flags = ["--write-config", "w.toml", "--exchange", "simulated", "--workers", 1, "--json"]
    found = json.loads(running.streamer("sweep", "p.csv", *keys, *flags, cwd=tmp_path).stdout)
    assert found["best"]["set"] == {"risk.max_weight": 0.1, "checks.jump": 3}
    assert tomllib.loads(found["config"])["risk"] == {"max_weight": 0.1}
    written = load(tmp_path / "w.toml").settings
    assert (written.risk.max_weight, written.checks.jump) == (0.1, 3)


LEAGUE = {
    "name": "my plan",
    "feed": FEED,
    "risk": {"max_turnover": 0.5},
    "portfolios": [
        {"name": "hold", "learner": {"name": "buy-and-hold"}, "paper": {"holdings": {"ETH": 10}}},
        {"name": "just BTC", "learner": {"name": "fixed", "weights": {"BTC": 1}}, "rebalance": {"hold_cash": True}},
    ],
}


def test_all_runs_each_portfolio_as_it_would_run_alone():
    result = streamer.backtest(FRAME, config=LEAGUE, all=True, fee=0.002)
    plan, *others = results = result.summary["results"]
    assert [each["learner"] for each in results] == ["my plan", "hold", "just BTC"]
    for each in results:
        assert each["wealth"] == wealth(config=LEAGUE, portfolio=each["learner"], fee=0.002)
    for each in others:
        assert each["lead"] == pytest.approx(np.log(each["wealth"] / plan["wealth"]))
        assert f"{each['learner']} against my plan: " in repr(result)
    assert "hold: From 10,000 in cash and the holdings" in repr(result) and "just BTC" in result.html()
    with pytest.raises(InputError, match="takes no -p"):
        streamer.backtest(FRAME, config=LEAGUE, all=True, portfolio="hold")
