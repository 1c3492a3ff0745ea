"""The jobs of a sweep, each of which a worker can do alone.

At a close whose value is unsure, a job gives the last sure wealth, so that no doubt decides a choice. Only the final
wealth is always the one that a backtest shows.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.alerts import Audience
from streamer.engine import Engine, Outcome, SkippedCloses, View
from streamer.events import Command
from streamer.learners import Learner
from streamer.learners.registry import name_of
from streamer.market.trust import State
from streamer.research.backtest import figures
from streamer.research.backtest.engines import engine_for_files
from streamer.research.backtest.history import History
from streamer.research.backtest.player import Player
from streamer.research.backtest.script import Step, assets_in
from streamer.research.backtest.unplayed import Unplayed
from streamer.research.reports.notes import note_of_alert
from streamer.research.sweep import many_accounts
from streamer.research.sweep.many_accounts import Accounts
from streamer.research.sweep.stored_periods import StoredPeriods
from streamer.settings import Band, Settings
from streamer.vectors import Mask, Vector

_MOST_ALERTS = 10


class Task(NamedTuple):
    kind: type[Learner]
    """The class travels with the job, as a worker may have no way to find it by name."""
    settings: Settings
    stored_number: int
    """Which of the sweep's stored periods it plays."""
    steps: Sequence[Step]
    edges: Sequence[int]
    """The close at which each block begins, and the last close."""


class Run(NamedTuple):
    wealths: Vector
    """There is one for every close."""
    sure: Mask
    holdings: list[dict[str, float]]
    """These are the weights held at each edge."""
    cost: float
    """What a trade costs, as a share of its worth."""
    alerts: list[str]
    """These are the first few about prices that should not be taken on trust."""
    unplayed: Unplayed
    halted: bool


class _Close(NamedTuple):
    end: int
    relatives: Vector
    target: Vector | None
    wealth: float
    """That of the engine's own account."""
    sure: bool


def arrays_can_model(stored: Sequence[StoredPeriods], task: Task) -> bool:
    return not stored[task.stored_number].has_spreads and not task.steps and many_accounts.knows(task.settings)


def in_arrays(stored: Sequence[StoredPeriods], task: Task, bands: Sequence[Band]) -> Vector:
    """Returns the wealth at each edge, a row for each band. The learner runs once, as no band changes its weights."""
    periods = stored[task.stored_number]
    settings = task.settings
    engine = _engine(task.kind, replace(settings, rebalance=replace(settings.rebalance, band="auto")))
    if "auto" not in bands:  # else the engine's own account is that row
        engine.handle(Command(0, "pause"))
    accounts = Accounts(np.array([band for band in bands if band != "auto"]), len(settings.symbols), settings.paper)
    edge_times = set(periods.times[list(task.edges)].tolist())
    last_sure_of_the_engine = 1.0
    found = []
    for happened in _played(periods, Player(engine)):
        view = engine.view()
        coins = view.coins.values()
        live = np.array([coin.state is State.LIVE for coin in coins])
        value_ratios = np.array([coin.value / (coin.trusted or 1.0) for coin in coins])
        questioned = np.isin(view.symbols, view.questioned_coins) if view.questioned_coins else None
        for close in _closes(view, happened):
            accounts.close(close.relatives, close.target, live, value_ratios, questioned)
            is_last = close.end == periods.times[-1]
            if close.sure or is_last:
                last_sure_of_the_engine = close.wealth
            if close.end not in edge_times:
                continue
            wealths = accounts.wealths() if is_last else accounts.last_sure_wealths()
            if "auto" in bands:
                wealths = np.insert(wealths, bands.index("auto"), last_sure_of_the_engine)
            found.append(wealths)
    return np.array(found).T


def in_the_engine(stored: Sequence[StoredPeriods], task: Task) -> Run:
    periods = stored[task.stored_number]
    engine = _engine(task.kind, task.settings)
    player = Player(engine, task.steps)
    alerts: list[str] = []
    with closing(History("", assets_in(task.steps, engine.settings), engine, "weights")) as history:
        for happened in _played(periods, player):
            history.add(happened)
            if isinstance(happened, Outcome) and len(alerts) < _MOST_ALERTS:
                alerts += [note_of_alert(alert) for alert in happened.alerts if Audience.SWEEP in alert.kind.audience]
        closes = history.to_the_end()
        rows = np.searchsorted(closes["time"], periods.times, side="right") - 1
        wealths = figures.last_sure(closes["wealth"], closes["sure"])[rows]
        wealths[-1] = closes["wealth"][-1]
        held = history.weights[np.minimum(rows[list(task.edges)], len(closes) - 2)]
        holdings = [dict(zip(history.assets, weights, strict=True)) for weights in held.tolist()]
    cost = 0.0 if task.settings.frictionless else task.settings.paper.cost
    return Run(wealths, closes["sure"][rows], holdings, cost, alerts, player.unplayed, history.halted)


def edges_in_the_engine(stored: Sequence[StoredPeriods], task: Task) -> Run:
    """It keeps only the wealths at the edges, and no holdings or alerts, as there may be thousands of runs."""
    run = in_the_engine(stored, task)
    return run._replace(wealths=run.wealths[list(task.edges)], sure=np.empty(0, bool), holdings=[], alerts=[])


def _engine(kind: type[Learner], settings: Settings) -> Engine:
    return engine_for_files(replace(settings, learner=name_of(kind)))


def _played(periods: StoredPeriods, player: Player) -> Iterator[Outcome | SkippedCloses]:
    for block in periods.blocks():
        yield from player.play(block)
    yield from player.finish()


def _closes(view: View, happened: Outcome | SkippedCloses) -> Iterator[_Close]:
    if isinstance(happened, SkippedCloses):
        wealths = happened.wealths.tolist()
        yield from map(_Close, happened.ends, happened.relatives, happened.targets, wealths, happened.sure.tolist())
    elif happened.relatives is not None:
        relatives = np.array(list(happened.relatives.values()))
        target = None
        if happened.target is not None:
            target = np.array([happened.target.get(symbol, 0.0) for symbol in view.symbols])
        yield _Close(happened.time, relatives, target, view.wealth, view.is_sure)
