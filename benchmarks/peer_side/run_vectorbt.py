"""Prints how many settings a second vectorbt's Rust engine values. Each one's weights and trading times are free."""

import sys
import time

import numpy as np
import vectorbt as vbt

given = np.load(sys.argv[1])
prices, weights = given["prices"], given["weights"]


def targets(band):
    """The weights at each close where the band is passed, and NaN at the others."""
    sizes, held = np.full(prices.shape, np.nan), np.zeros(prices.shape[1])
    for row, (price, target) in enumerate(zip(prices, weights, strict=True)):
        values = held * price
        if not row or np.abs(target - values / values.sum()).sum() / 2 > band:
            sizes[row], held = target, target / price
    return sizes


def seconds(sizes):
    start = time.process_time()
    options = {"size_type": "targetpercent", "group_by": True, "cash_sharing": True, "call_seq": "auto"}
    vbt.Portfolio.from_orders(prices, sizes, fees=0.001, slippage=0.0005, engine="rust", **options).final_value()
    return time.process_time() - start


seconds(targets(0.02))  # whatever it compiles or caches at first
print(len(given["bands"]) / sum(seconds(targets(band)) for band in given["bands"]))
