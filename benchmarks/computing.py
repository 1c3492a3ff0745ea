"""The engine, the learners and the backtest, in CPU time."""

import compileall
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, answer, best_of, cpu_of, cpu_of_process, peer_command, prices, verdict
from streamer import Instrument, Tick
from streamer.engine import Engine
from streamer.events import Close, Listing
from streamer.learners import create
from streamer.settings import Settings
from streamer.times import MILLISECOND, SECOND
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
        engine.handle(Listing(start, tuple(map(Instrument, symbols))))
        engine.skip_to(start)
        accept = engine.tick
        for now, tick in ticks:
            if now >= engine.period_end:
                engine.handle(Close(now))
            accept(now, tick)
        assert engine.periods == periods and not engine.board.dropped

    def theirs() -> float:
        result = answer(peer_command("nautilus", "quotes", path))
        assert result["bars"] >= 10 * periods
        return float(result["seconds"])

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "quotes.json")).write_text(json.dumps(rows))
        mine, peer = best_of(5, partial(cpu_of, ours), theirs)
    verdict(f"{count / mine:,.0f} quotes a second, NautilusTrader {count / peer:,.0f}; ratio", peer / mine, at_least=15)


def _round(name: str, rows: Vector, passes: int = 1) -> float:
    fresh = [create(name, rows.shape[1]) for _ in range(passes)]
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
        at_least=12,
    )
    verdict(f"second-order with 21 copies {second * 1e6:.1f} us; over small-loss", second / small, at_most=4)
    low, high = best_of(5, *(partial(_round, "small-loss", market(0, 200, d)) for d in (10_000, 100_000)))
    verdict(f"d = 10,000 {low * 1e6:.0f} us, d = 100,000 {high * 1e6:.0f} us; ratio", high / low, at_most=15)


def backtest() -> None:
    path = prices("binance_usdt_1h_2021_2023")
    compileall.compile_dir(ROOT / "streamer", quiet=1)  # as pip did for the peer
    commands = [sys.executable, "-m", "streamer", "backtest", str(path)], peer_command("universal", "backtest", path)
    mine, peer = best_of(5, *(partial(cpu_of_process, command) for command in commands))
    verdict(f"streamer backtest {mine:.2f} s, universal-portfolios' EG {peer:.2f} s; ratio", peer / mine, at_least=3)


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
