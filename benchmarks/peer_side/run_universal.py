"""Runs in universal-portfolios' own environment."""

import json
import sys
import time

import pandas as pd
from universal import algos


def classic(path: str) -> pd.DataFrame:
    """The files lack their first row of ones, and without it the package drops the first day."""
    frame = pd.read_csv(path)
    return pd.concat([pd.DataFrame(1.0, index=[0], columns=frame.columns), frame], ignore_index=True)


job, path = sys.argv[1:]
if job == "round":
    frame = classic(path)
    start = time.process_time()
    algos.EG().run(frame, log_progress=False)
    print((time.process_time() - start) / len(frame))
elif job == "backtest":
    result = algos.EG().run(pd.read_csv(path, index_col=0, parse_dates=True), log_progress=False)
    result.fee = 0.001
    print(result.total_wealth)
else:
    rivals = {"eg": algos.EG(), "ons": algos.ONS(), "olmar": algos.OLMAR(), "pamr": algos.PAMR()}
    runs = {name: algo.run(classic(path), log_progress=False) for name, algo in rivals.items()}
    print(json.dumps({name: run.B.to_numpy()[1:].tolist() for name, run in runs.items()}))
