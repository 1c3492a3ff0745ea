"""The paper's trade-off from our own runs: regret against time a round, and time against assets and rounds."""

import inspect
import time

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.harness import ROOT
from streamer.learners import best_crp, create
from streamer.learners.registry import GROUPS, find
from streamer.research.learner_specs import learners_in
from streamer.vectors import Vector
from tests.support.sequences import growths, market, play

_ASSETS, _ROUNDS = 5, 2000
_PAPERS, _, _RIVALS, _HEURISTICS = map(list, GROUPS.values())
_RIVALS.insert(_RIVALS.index("ons") + 1, "ons,delta=1")  # at its usual defaults it bets against the winners
_NAMES = [*_PAPERS, *_RIVALS, *_HEURISTICS, "uniform"]
_SCALED = ["small-loss", "second-order", "ons", "bisons", "pae-dons", "lb-ftrl", "vb-ftrl", "ada-barrons"]


def _sequences() -> dict[str, Vector]:
    rng = np.random.default_rng(0)
    return {
        "Easy: one asset gains 10% a round on the rest": market(0, _ROUNDS, _ASSETS) * [1.1, 1, 1, 1, 1],
        "Hostile: all but one go to zero": np.eye(_ASSETS)[rng.choice(_ASSETS, _ROUNDS, p=[0.7, 0.2, 0.1, 0, 0])],
    }


def _run(name: str, rows: Vector, timed_from: int = 0) -> tuple[Vector, float]:
    """The weights played, and the CPU microseconds a round. A learner that takes a horizon is told it."""
    ((_, name, options),) = learners_in(name, grid=False)
    options |= {"horizon": len(rows)} if "horizon" in inspect.signature(find(name)).parameters else {}
    learner = create(name, rows.shape[1], **options)
    play(learner, rows[:timed_from])
    start = time.process_time()
    played = play(learner, rows[timed_from:])
    return played, 1e6 * (time.process_time() - start) / (len(rows) - timed_from)


def _measure(name: str, rows: Vector) -> tuple[float, float]:
    played, micros = _run(name, rows)
    with np.errstate(divide="ignore"):
        return best_crp.solve(lambda: [rows], _ASSETS).log_wealth - np.log(growths(played, rows)).sum(), micros


def _scatter(axes, title: str, found: dict[str, tuple[float, float]]) -> None:
    ceiling = 2 * found["uniform"][0]
    shown = sorted((regret, micros, name) for name, (regret, micros) in found.items() if regret < ceiling)
    axes.set(xscale="log", yscale="log", xlabel="Microseconds a round", ylabel="Regret", xlim=(2, 2e5))
    axes.set_title(title, fontsize=10.5)
    lowest, highest = np.log([shown[0][0], shown[-1][0]])
    for place, (regret, micros, name) in enumerate(shown):
        colour = "C0" if name in _PAPERS else "C1" if name in _RIVALS else "0.4"
        axes.plot(micros, regret, "o", color=colour, markersize=5)
        height = np.exp(lowest + (highest - lowest) * place / (len(shown) - 1))  # the names stand in a column
        leader = {"arrowstyle": "-", "color": colour, "alpha": 0.25, "relpos": (0, 0.5)}
        axes.annotate(name, (micros, regret), (1.2e4, height), color=colour, fontsize=8, va="center", arrowprops=leader)


def _lines(axes, title: str, xs: list[int], micros) -> None:
    for name in _SCALED:
        axes.plot(xs, [micros(name, x) for x in xs], marker=".", label=name)
    axes.set(xscale="log", yscale="log", xlabel=title, ylabel="Microseconds a round")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)


def study() -> str:
    """Draws docs/trade-off.png, and returns its upper half as a table."""
    found = {title: {name: _measure(name, rows) for name in _NAMES} for title, rows in _sequences().items()}
    figure = Figure(figsize=(10.5, 8.4), layout="constrained")
    upper, (by_assets, by_rounds) = figure.subplots(2, 2, height_ratios=[3, 2])
    for axes, (title, results) in zip(upper, found.items(), strict=True):
        _scatter(axes, title, results)
    _lines(by_assets, "Assets, over 200 rounds", [2, 5, 10, 30, 100], lambda name, d: _run(name, market(0, 200, d))[1])
    _lines(
        by_rounds,
        "Rounds so far, with 5 assets",
        [100, 300, 1000, 3000, 8000],
        lambda name, t: _run(name, market(0, t, _ASSETS), t - 50)[1],
    )
    figure.legend(
        *by_rounds.get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False, fontsize=9
    )
    figure.savefig(ROOT / "docs/trade-off.png", dpi=100, metadata={"Software": None})

    easy, hostile = found.values()
    lines = ["| | Regret, easy | Regret, hostile | µs a round, easy |", "|---|--:|--:|--:|"]
    for name in _NAMES:
        regrets = (f"{regret:,.0f}" if np.isfinite(regret) else "ruined" for regret, _ in (easy[name], hostile[name]))
        lines.append(f"| `{name}` | {' | '.join(regrets)} | {float(f'{easy[name][1]:.2g}'):,.0f} |")
    return "\n".join(lines)
