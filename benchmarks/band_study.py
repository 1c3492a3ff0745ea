"""The automatic band against a band of 2%, for docs/choosing-a-learner.md."""

import numpy as np
import pandas as pd

import streamer
from benchmarks.harness import prices
from streamer.vectors import Vector
from tests.support.sequences import classic

SETS = {"Binance hourly": "binance_usdt_1h_2021_2023.csv.gz", "Binance daily": "binance_usdt_1d_2021_2023.csv"}
SETS |= {name: name for name in ("djia", "msci", "nyse_o")}
_FEES = (0.001, 0.004, 0.012)


def rows(name: str) -> list[str]:
    closes = _closes(SETS[name])
    ideal = np.diff(np.log(streamer.backtest(closes, frictionless=True).equity.to_numpy()[:, 0]))
    label = f"{name}, {closes.shape[1]} assets"
    return [
        f"| {heading} | `{band}` | {' | '.join(_cell(closes, ideal, band, fee) for fee in _FEES)} |"
        for heading, band in ((label, 0.02), ("", "auto"))
    ]


def table(found: list[list[str]]) -> str:
    heading = [f"| Set | Band | {' | '.join(f'Fee {fee:.1%}' for fee in _FEES)} |", "|---|---|" + "--:|" * len(_FEES)]
    return "\n".join(heading + [row for pair in found for row in pair])


def _closes(dataset: str) -> pd.DataFrame:
    """Of the assets that have every price."""
    if "." in dataset:
        frame = pd.read_csv(prices("djia").with_name(dataset), index_col=0).dropna(how="all").dropna(axis=1)
        closes = frame.to_numpy()
    else:
        closes = np.vstack([np.ones((relatives := classic(dataset)).shape[1]), relatives.cumprod(axis=0)])
    days = pd.date_range("2000-01-01", periods=len(closes))
    return pd.DataFrame(closes, days, [f"A{number}" for number in range(closes.shape[1])])


def _cell(closes: pd.DataFrame, ideal: Vector, band: float | str, fee: float) -> str:
    result = streamer.backtest(closes, band=band, fee=fee, slippage=0)
    equity, fills = result.equity.iloc[:, 0], result.fills().query("seq > 1")
    paid = fills.groupby("time")["fee"].sum().reindex(equity.index, fill_value=0.0).to_numpy()
    after = equity.to_numpy()
    fees, gaps = np.log1p(paid / after).sum(), np.log((after + paid)[1:] / after[:-1]) - ideal
    return f"{100 * fees:.3g} / {len(fills):,} / {100 * np.linalg.norm(gaps):.1f} / {after[-1] / 10_000:.3g}"
