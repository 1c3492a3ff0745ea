"""`python -m benchmarks [NAME...]`: the product beside its peers, in one run. docs/performance.md has the method."""

import os
import platform
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too: idle threads that spin would count as CPU time

from benchmarks import backtests, computing, fleet, flood, latency, league, rivals, soak

QUICK = {
    "quotes": computing.quotes,
    "learners": computing.learners,
    "limits": computing.limits,
    "backtest": backtests.backtest,
    "rules": backtests.rules,
    "frame": backtests.frame,
    "top": backtests.top,
    "bracket": computing.bracket,
    "trick": computing.trick,
    "sweep": backtests.sweep,
    "league": league.run,
    "flood": flood.run,
    "latency": latency.run,
    "memory": fleet.memory,
    "help": computing.help_imports,
    "fleet": fleet.run,
}
ALL = {**QUICK, "rivals": rivals.run, "soak": soak.run, "soak-lists": soak.run_lists}

if unknown := set(sys.argv[1:]) - ALL.keys():
    sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(ALL)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or QUICK:
    print(f"\n{name}", flush=True)
    ALL[name]()
