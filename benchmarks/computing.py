"""The engine and the learners, in CPU time."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import answer, best_of, cpu_of, cpu_of_process, peer_command, prices, verdict
from streamer import Instrument, Tick, vectors
from streamer.engine import Engine
from streamer.events import Close, Configure, Listing
from streamer.learners import Limits, create
from streamer.research.api import run_backtest
from streamer.scoring import regret
from streamer.settings import Settings
from streamer.times import MILLISECOND, MINUTE, SECOND
from streamer.vectors import Vector
from tests.support.sequences import classic, market


def quotes() -> None:
    count, start, symbols = 1_000_000, 1_700_000_040 * SECOND, tuple(f"C{n}/USD" for n in range(10))
    mids = np.exp(np.random.default_rng(0).normal(0, 1e-4, (count // 10, 10)).cumsum(axis=0)).round(5).ravel()
    rows = [(start + n * 10 * MILLISECOND, n % 10, mid, mid + 1e-4) for n, mid in enumerate(mids.tolist())]
    ticks = [(now, Tick(symbols[index], bid, ask)) for now, index, bid, ask in rows]
    periods = count * 10 // 60_000

    def ours() -> None:
        engine = Engine(Settings(symbols=symbols))
        engine.handle(Configure(start, engine.settings))
        engine.handle(Listing(start, tuple(map(Instrument, symbols))))
        accept, due = engine.tick, start + MINUTE
        for now, tick in ticks:
            if now >= due:
                engine.handle(Close(now))
                due = engine.period_end
            accept(now, tick)
        assert engine.periods == periods and not engine._board.dropped

    def theirs() -> float:
        result = answer(peer_command("nautilus", "quotes", path))
        assert result["bars"] >= 10 * periods
        return float(result["seconds"])

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "quotes.json")).write_text(json.dumps(rows))
        mine, peer = best_of(5, partial(cpu_of, ours), theirs)
    verdict(f"{count / mine:,.0f} quotes a second, NautilusTrader {count / peer:,.0f}; ratio", peer / mine, at_least=15)


def _round(name: str, rows: Vector, passes: int = 1, limits: Limits | None = None) -> float:
    fresh = [create(name, rows.shape[1], limits=limits) for _ in range(passes)]
    return cpu_of(lambda: [learner.update(row) for learner in fresh for row in rows]) / len(rows) / passes


def learners() -> None:
    eg = peer_command("universal", "round", prices("nyse_o"))
    rows = classic("nyse_o")
    # So many passes that the three take about as long, and meet the machine's changes of pace alike.
    small, second, peer = best_of(
        7, partial(_round, "small-loss", rows, 15), partial(_round, "second-order", rows, 5), partial(answer, eg)
    )
    verdict(
        f"small-loss {small * 1e6:.1f} us a round, universal-portfolios' EG {peer * 1e6:.0f} us; ratio",
        peer / small,
        at_least=10,
    )
    verdict(f"second-order with 21 copies {second * 1e6:.1f} us; over small-loss", second / small, at_most=4)
    low, high = best_of(5, *(partial(_round, "small-loss", market(0, 200, d)) for d in (10_000, 100_000)))
    verdict(f"d = 10,000 {low * 1e6:.0f} us, d = 100,000 {high * 1e6:.0f} us; ratio", high / low, at_most=15)


def limits() -> None:
    """A fixed weight, a floor and a group that bind, and a cap on each of the other assets."""
    rows = classic("nyse_o")
    plan = Limits(low=[0.4, 0.2, 0.1] + [0] * 33, high=[0.4, 0.3, 1] + [0.06] * 33, groups=[([3, 4, 5], 0, 0.02)])
    for name in ("small-loss", "second-order"):
        plain, limited = best_of(7, partial(_round, name, rows, 3), partial(_round, name, rows, 1, plan))
        verdict(
            f"{name} {plain * 1e6:.1f} us a round, with limits {limited * 1e6:.1f} us; ratio",
            limited / plain,
            at_most=4,
        )


def bracket() -> None:
    """What the second-order bracket adds to a backtest."""
    path, limit = prices("binance_usdt_1h_2021_2023"), regret.MOST_ASSETS

    def run(most_assets: int) -> float:
        regret.MOST_ASSETS = most_assets
        return cpu_of(lambda: run_backtest(path, (), {}, "figures"))

    finer, first_order = best_of(5, partial(run, limit), partial(run, 0))
    regret.MOST_ASSETS = limit
    verdict(f"{finer:.2f} s, with the first order alone {first_order:.2f} s; ratio", finer / first_order, at_most=1.15)


def trick() -> None:
    """What `streamer.vectors` is worth, against numpy's own methods."""
    path, rows = prices("binance_usdt_1h_2021_2023"), classic("nyse_o")
    plain = {
        "total": lambda x: x.sum(axis=0),
        "inner": lambda x, y: (x * y).sum(axis=0),
        "least": lambda x: x.min(axis=0),
        "greatest": lambda x: x.max(),
        "at_least": np.maximum,
    }
    users = [module for name, module in sys.modules.items() if name.startswith("streamer.")]

    def without(work: Callable[[], float]) -> float:
        with ExitStack() as stack:
            for module, (name, method) in product(users, plain.items()):
                if getattr(module, name, None) is getattr(vectors, name) and module is not vectors:
                    stack.enter_context(patch.object(module, name, method))
            return work()

    for text, work in {
        "a small-loss round": partial(_round, "small-loss", rows, 10),
        "a backtest of gradual-variation": partial(
            cpu_of, lambda: run_backtest(path, "gradual-variation", {}, "figures")
        ),
    }.items():
        quick, slow = best_of(5, work, partial(without, work))
        verdict(f"{text} with numpy's methods, over the same as it is", slow / quick, at_least=1.1)


def help_imports() -> None:
    command = [sys.executable, "-X", "importtime", "-m", "streamer", "--help"]
    imported = {
        line.split()[-1] for line in subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    }
    verdict(
        f"--help takes {cpu_of_process(command):.2f} s; ccxt and numpy imported",
        len(imported & {"ccxt", "numpy"}),
        at_most=0,
    )
