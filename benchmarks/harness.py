"""What the benchmarks share: the peers' environments, the data, and how a result is printed."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("STREAMER_DATA", ROOT.parent / "shared" / "data"))
CLASSIC = ["djia", "msci", "sp500", "tse", "nyse_o", "nyse_n"]
# universal-portfolios imports six without declaring it.
_PEERS = {
    "nautilus": ["nautilus_trader==1.231.0"],
    "universal": ["universal-portfolios==0.4.17", "six"],
    "vectorbt": ["vectorbt[rust]==1.2.0"],
}


def prices(name: str) -> Path:
    path = DATA / "prices" / f"{name}.csv.gz"
    if not path.exists():
        sys.exit(f"this needs {path.name}; set STREAMER_DATA to the folder that holds prices/")
    return path


def peer_command(peer: str, *arguments: object) -> list[str]:
    """Installs the peer into an environment of its own the first time."""
    home = Path(os.environ.get("STREAMER_PEERS", ROOT / ".peers")) / peer
    if not (home / "installed").exists():
        python = sys.executable
        if peer == "nautilus" and sys.version_info < (3, 12):
            python = os.environ.get("PYTHON312") or shutil.which("python3.12") or "python3.12"
        if subprocess.run(f'"{python}" -m venv "{home}"', shell=True).returncode:
            sys.exit("could not make the peer's environment; nautilus_trader needs Python 3.12, named by PYTHON312")
        subprocess.run([home / "bin/pip", "install", "--quiet", *_PEERS[peer]], check=True)
        (home / "installed").touch()
    return [
        str(home / "bin/python"),
        "-Wignore",
        str(ROOT / f"benchmarks/peer_side/run_{peer}.py"),
        *map(str, arguments),
    ]


def answer(command: list[str]) -> Any:
    """The JSON on the last line that the command prints."""
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout.splitlines()[-1])


def cpu_of_process(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cpu_of(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """The least of each. They take turns, so that a slow spell of the machine falls on all alike."""
    return [min(column) for column in zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)]


def verdict(text: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    met = value >= at_least if at_least else value <= (at_most or 0)
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"  {text}: {value:.3g} (target {target}: {'met' if met else 'MISSED'})", flush=True)
