"""Backtests and sweeps, in CPU time."""

import compileall
import sys
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import streamer
from benchmarks.harness import ROOT, answer, best_of, cpu_of, cpu_of_process, peer_command, prices, verdict
from streamer.learners import create
from streamer.prices import PriceFiles
from tests.support.sequences import market, play

HOURLY = "binance_usdt_1h_2021_2023"


def backtest() -> None:
    path = prices(HOURLY)
    compileall.compile_dir(ROOT / "streamer", quiet=1)  # as pip did for the peer
    ours = [sys.executable, "-m", "streamer", "backtest", str(path)]
    commands = ours, [*ours, "--learner=eg"], peer_command("universal", "backtest", path)
    mine, with_eg, peer = best_of(5, *(partial(cpu_of_process, command) for command in commands))
    verdict(f"streamer backtest {mine:.2f} s, universal-portfolios' EG {peer:.2f} s; ratio", peer / mine, at_least=6)
    print(f"  with eg, which plays one round at a time, {with_eg:.2f} s; ratio: {peer / with_eg:.2f}")


def frame() -> None:
    table = pd.read_csv(prices(HOURLY), index_col=0, parse_dates=True)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "prices.csv"))
        ours, file = best_of(5, *(partial(cpu_of, partial(streamer.backtest, given)) for given in (table, path)))
    verdict(f"a frame {ours:.2f} s, the same prices in a file {file:.2f} s; ratio", ours / file, at_most=1)


def rules() -> None:
    """Each of a holder's rules alone, and then a whole plan."""
    limits = {
        "weights": {"BTC": 0.4, "ETH": [0.2, 0.3], "cash": [0.1, 1]},
        "others": [0, 0.06],
        "groups": [{"coins": ["DOGE", "XRP"], "weight": [0, 0.02]}],
    }
    stop = {"stop": 0.3, "cool_off": "30d"}
    savings = {"amount": 500, "every": "1mo", "from": "2021-01-01"}
    by_hand = {"every": "1mo", "min_order": 25}
    configs: dict[str, dict[str, object]] = {
        "limits": {"limits": limits},
        "a stop": {"risk": stop},
        "a stop on buy-and-hold": {"risk": stop, "learner": {"name": "buy-and-hold"}},
        "savings": {"savings": savings},
        "daily savings": {"savings": savings | {"every": "1d"}},
        "max_weight": {"risk": {"max_weight": 0.05}},
        "max_turnover": {"risk": {"max_turnover": 0.01}},
        "max_fall": {"risk": {"max_fall": 0.5}},
        "max_drawdown": {"risk": {"max_drawdown": 0.5}},
        "min_order": {"rebalance": {"min_order": 25}},
        "sell = false": {"rebalance": {"sell": False}, "savings": savings},
        "a whole plan": {"limits": limits, "risk": stop, "savings": savings, "rebalance": by_hand},
    }
    works = (partial(streamer.backtest, prices(HOURLY), config=config) for config in (None, *configs.values()))
    plain, *others = best_of(2, *(partial(cpu_of, work) for work in works))
    for name, seconds in zip(configs, others, strict=True):
        verdict(f"a backtest with {name} {seconds:.2f} s, a plain one {plain:.2f} s; ratio", seconds / plain, at_most=4)


def top() -> None:
    """Fashions come and go, so that a few dozen coins enter in a year, as on real volumes."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", periods=1000, name="time")
    symbols = pd.Index([f"C{number}/USDT" for number in range(400)], name="symbol")
    sizes = rng.normal(15, 1.5, 400) + rng.normal(0, 0.15, (1000, 400)).cumsum(axis=0)
    columns = {"close": 100 * (market(0, 1000, 400) ** 2).cumprod(axis=0), "quote_volume": np.exp(sizes)}
    table = pd.DataFrame(
        {name: cells.ravel() for name, cells in columns.items()}, pd.MultiIndex.from_product([days, symbols])
    )
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "pairs.csv"), float_format="%.6g")
        entries = len(streamer.backtest(path, top=20).summary["members"]) - 20
        works = partial(streamer.backtest, path, top=20), lambda: deque(PriceFiles([path]).rows(), maxlen=0)
        ours, reading = best_of(3, *(partial(cpu_of, work) for work in works))
    text = f"the top 20 of 400 pairs, with {entries} entries, {ours:.2f} s; reading the file {reading:.2f} s; ratio"
    verdict(text, ours / reading, at_most=3)


def sweep() -> None:
    path, learners = prices(HOURLY), ["small-loss", "gradual-variation", "eg", "soft-bayes"]
    bands = "--band", "0.0001:0.0999:0.0001,auto"
    command = [sys.executable, "-m", "streamer", "sweep", str(path), *bands, "--workers", "1"]
    ours = len(learners) * 1000 / cpu_of_process([*command, *(f"--learner={name}" for name in learners)])
    table = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    table = table[:, ~np.isnan(table).any(axis=0)]  # the coins that always have a price: it is spared the gaps
    weights = play(create("small-loss", table.shape[1]), table[1:] / table[:-1])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(given := Path(folder, "given.npz"), prices=table, weights=weights, bands=np.linspace(0.0001, 0.1, 40))
        theirs = answer(peer_command("vectorbt", given))
    verdict(f"{ours:.0f} settings a second, vectorbt's Rust engine {theirs:.1f}; ratio", ours / theirs, at_least=10)
