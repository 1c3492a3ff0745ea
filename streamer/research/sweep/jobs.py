"""The jobs of a sweep, each of which a worker can do alone."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.alerts import Audience
from streamer.engine import Engine, Outcome, SkippedCloses
from streamer.events import Command
from streamer.learners import Learner
from streamer.learners.registry import name_of
from streamer.market.trust import State
from streamer.research.backtest.engines import engine_for_files
from streamer.research.backtest.history import History
from streamer.research.backtest.player import Player
from streamer.research.backtest.script import assets_in
from streamer.research.backtest.unplayed import Unplayed
from streamer.research.sweep import many_accounts
from streamer.research.sweep.many_accounts import Accounts
from streamer.research.sweep.stored_periods import StoredPeriods
from streamer.settings import Band, Settings
from streamer.vectors import Vector

_MOST_ALERTS = 10


class Run(NamedTuple):
    wealths: Vector
    """There is one for every close."""
    holdings: Vector
    """These are the weights held at each edge of a fold."""
    alerts: list[str]
    """These are the first few about prices that should not be taken on trust."""
    unplayed: Unplayed
    halted: bool


def arrays_can_model(settings: Settings, periods: StoredPeriods) -> bool:
    return not periods.has_spreads and not periods.steps and many_accounts.knows(settings)


def in_arrays(
    periods: StoredPeriods, kind: type[Learner], settings: Settings, bands: Sequence[Band], edges: Sequence[int]
) -> Vector:
    """Returns the wealth at each edge, a row for each band. The learner runs once, as no band changes its weights."""
    engine = _engine(kind, settings, "auto")
    widths = np.array([band for band in bands if band != "auto"])
    if "auto" not in bands:  # else the engine's own account is that row
        engine.handle(Command(0, "pause"))
    accounts = Accounts(widths, len(settings.symbols), settings.paper)
    found = []
    due = {*periods.times[list(edges)].tolist()}
    for happened in _played(periods, Player(engine)):
        coins = engine.view().coins.values()
        live = np.array([coin.state is State.LIVE for coin in coins])
        for end, relatives, target, wealth in _closes(engine, happened):
            accounts.grow(relatives)
            if target is not None:
                accounts.rebalance(target, live)
            if end in due:
                wealths = accounts.wealths(np.array([coin.value / (coin.trusted or 1.0) for coin in coins]))
                found.append(np.insert(wealths, bands.index("auto"), wealth) if "auto" in bands else wealths)
    return np.array(found).T


def in_the_engine(
    periods: StoredPeriods, kind: type[Learner], settings: Settings, band: Band, edges: Sequence[int]
) -> Run:
    engine = _engine(kind, settings, band)
    player = Player(engine, periods.steps)
    alerts: list[str] = []
    with closing(History("", assets_in(periods.steps, engine.settings), engine, "weights")) as history:
        for happened in _played(periods, player):
            history.add(happened)
            if isinstance(happened, Outcome) and len(alerts) < _MOST_ALERTS:
                alerts += [
                    alert.message_in_a_backtest for alert in happened.alerts if Audience.SWEEP in alert.kind.audience
                ]
        closes = history.to_the_end()
        rows = np.searchsorted(closes["time"], periods.times, side="right") - 1
        holdings = history.weights[np.minimum(rows[list(edges)], len(closes) - 2)]
        return Run(closes["wealth"][rows], holdings, alerts, player.unplayed, history.halted)


def edges_in_the_engine(
    periods: StoredPeriods, kind: type[Learner], settings: Settings, band: Band, edges: Sequence[int]
) -> Run:
    """It keeps only the wealths at the edges, and no holdings or alerts, as there may be thousands."""
    run = in_the_engine(periods, kind, settings, band, edges)
    return run._replace(wealths=run.wealths[list(edges)], holdings=np.empty(0), alerts=[])


def _engine(kind: type[Learner], settings: Settings, band: Band) -> Engine:
    """The class travels with the job, as a worker may have no way to find it by name."""
    return engine_for_files(replace(settings, learner=name_of(kind), rebalance=replace(settings.rebalance, band=band)))


def _played(periods: StoredPeriods, player: Player) -> Iterator[Outcome | SkippedCloses]:
    for block in periods.blocks():
        yield from player.play(block)
    yield from player.finish()


def _closes(engine: Engine, happened: Outcome | SkippedCloses) -> Iterator[tuple[int, Vector, Vector | None, float]]:
    """Yields each close's time, relatives and target, and the engine's own wealth."""
    if isinstance(happened, SkippedCloses):
        yield from zip(happened.ends, happened.relatives, happened.targets, happened.wealths.tolist(), strict=True)
    elif happened.relatives is not None:
        aim = None if happened.target is None else np.array([happened.target.get(s, 0.0) for s in engine.symbols])
        yield happened.time, np.array([*happened.relatives.values()]), aim, engine.view().wealth
