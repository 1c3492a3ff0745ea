"""Writes the tables and the figures of docs/choosing-a-learner.md."""

import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from matplotlib.figure import Figure

from benchmarks import band_study, trade_off
from benchmarks.harness import ROOT, prices
from streamer.learners import create
from streamer.learners.best_crp import solve
from streamer.research.api import run_backtest
from streamer.vectors import Vector
from tests.support.bounds import bound
from tests.support.sequences import classic, growths, play

_LEARNERS = [
    *("small-loss", "second-order", "ensemble", "uniform", "buy-and-hold", "eg", "ons"),
    *("olmar", "rmr", "pamr", "wmamr", "cwmr", "anticor"),
]
_SETS = band_study.SETS
_COSTS = {"fee": 0.001, "slippage": 0, "band": 0}
_TERMS = {"free": {"frictionless": True}, "fee": _COSTS, "delay": {**_COSTS, "delay": 1}}
_PAPERS = ["small-loss", "gradual-variation", "average-optimism", "second-order"]
_ROUNDS = [30, 100, 300, 1000, 3000, 10_000, 20_000]


def _wealths(dataset: str, terms: str) -> list[float]:
    """Each learner's, and last the best CRP's."""
    given: Path | Vector = prices("djia").with_name(dataset)
    if "." not in dataset:  # these lack their first row of ones
        given = np.vstack([np.ones((rows := classic(dataset)).shape[1]), rows.cumprod(axis=0)])
    results = run_backtest(given, _LEARNERS, _TERMS[terms], "figures").summary["results"]
    return [*(result["wealth"] for result in results), results[0]["best_crp"]]


def _table(columns: dict[str, list[float]], rows: list[str]) -> str:
    def cell(wealth: float) -> str:
        return f"{wealth:.3g}" if 1e-3 < wealth < 999 else f"{wealth:.1e}".replace("e+", "e").replace("e0", "e")

    lines = [f"| | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
    lines += [f"| {row} | {' | '.join(cell(column[i]) for column in columns.values())} |" for i, row in enumerate(rows)]
    return "\n".join(lines)


def _sequences() -> dict[str, Vector]:
    rng, count = np.random.default_rng(0), _ROUNDS[-1]
    return {
        "Easy: (1, 0.5) every round": np.tile([1.0, 0.5], (count, 1)),
        "Easy: like a market, 3% a round": np.exp(rng.normal(0, 0.03, (count, 2))),
        "Hostile: one of two goes to zero, 9 times in 10 the same": np.eye(2)[(rng.random(count) < 0.1).astype(int)],
        "Hostile: a long lead, then the leader goes to zero": np.array(
            [[0.0, 1.0] if t % 500 == 499 else [1.0, 0.1] for t in range(count)]
        ),
    }


def _regrets(rows: Vector) -> dict[str, list[tuple[float, float]]]:
    """For each learner and length, its regret and its bound. A learner that takes a horizon is told it."""
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in [*_PAPERS, "uniform", "eg"]}
    for part in (rows[:rounds] for rounds in _ROUNDS):
        best = solve(lambda part=part: [part], 2).log_wealth
        for name, curve in found.items():
            played = play(create(name, 2, **({"horizon": len(part)} if name == "second-order" else {})), part)
            limit = bound(name, part, played, best, copies=None) if name in _PAPERS else np.nan
            curve.append((best - np.log(np.maximum(growths(played, part), 1e-300)).sum(), limit))
    return found


def _draw(curves: dict[str, dict[str, list[tuple[float, float]]]]) -> None:
    figure = Figure(figsize=(10.5, 7.2), layout="constrained")
    for axes, (title, learners) in zip(figure.subplots(2, 2, sharex=True).flat, curves.items(), strict=True):
        for colour, (name, curve) in zip(["C0", "C1", "C2", "C4", "0.4", "C3"], learners.items(), strict=True):
            regrets, limits = np.array(curve).T
            axes.plot(_ROUNDS, regrets, color=colour, marker=".", label=name)
            axes.plot(_ROUNDS, limits, color=colour, linestyle="--", linewidth=1)
        axes.set(xscale="log", yscale="log")
        axes.set_title(title, fontsize=10.5)
        axes.grid(alpha=0.25)
    figure.supxlabel("Rounds, T")
    figure.supylabel("Regret (solid) and the paper's bound (dashed)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(ROOT / "docs/regret.png", dpi=100, metadata={"Software": None})


def main() -> None:
    sequences, path = _sequences(), ROOT / "docs/choosing-a-learner.md"
    tables = {"trade-off": trade_off.study()}  # first and alone, as it is timed
    with ProcessPoolExecutor() as pool:
        runs = {terms: {name: pool.submit(_wealths, file, terms) for name, file in _SETS.items()} for terms in _TERMS}
        _draw(dict(zip(sequences, pool.map(_regrets, sequences.values()), strict=True)))
        tables["band"] = band_study.table(list(pool.map(band_study.rows, _SETS)))
        for terms, futures in runs.items():
            rows = [f"`{name}`" for name in _LEARNERS] + ["best CRP, in hindsight"] * (terms == "free")
            tables[terms] = _table({name: future.result() for name, future in futures.items()}, rows)
    page = path.read_text()
    for name, table in tables.items():
        page = re.sub(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n\n{table}\n\n\2", page)
    path.write_text(page)


if __name__ == "__main__":
    main()
