"""Plants each known fault in a copy of the project, and expects a test to fail. Name some faults to try only those."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults.catalogue import FAULTS

PROJECT = Path(__file__).parents[2]
NOT_COPIED = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "state", "build", "dist")
EVERY_TEST = ["tests"]


def main(names):
    unknown = set(names) - FAULTS.keys()
    if unknown:
        sys.exit(f"There is no fault {min(unknown)}. There are: {', '.join(FAULTS)}")
    faults = {name: FAULTS[name] for name in names or FAULTS}
    lost = [name for name, fault in faults.items() if not can_be_planted(fault)]
    if lost:
        sys.exit(
            f"The code has changed, so these cannot be planted: {', '.join(lost)}. Mend tests/faults/catalogue.py."
        )

    with TemporaryDirectory() as folder:
        copy = shutil.copytree(PROJECT, Path(folder) / "project", ignore=NOT_COPIED)
        catchers = []
        for name, fault in faults.items():
            with planted(fault, copy):
                catcher = first_failure(fault.likeliest_tests, copy) or first_failure(EVERY_TEST, copy)
            print(f"{name}: {f'caught by {catcher}' if catcher else 'SURVIVED'}", flush=True)
            if catcher:
                catchers.append(catcher)
        failing_anyway = catchers and first_failure(sorted(set(catchers)), copy)
    if failing_anyway:
        sys.exit(f"{failing_anyway} fails with no fault planted, so the count means nothing.")
    print(f"{len(catchers)} of {len(faults)} faults were caught.")
    sys.exit(len(catchers) < len(faults))


def can_be_planted(fault):
    path = PROJECT / fault.file
    return path.exists() and path.read_text().count(fault.right) == 1


@contextmanager
def planted(fault, copy):
    path = copy / fault.file
    source = path.read_text()
    rewrite(path, source.replace(fault.right, fault.wrong))
    try:
        yield
    finally:
        rewrite(path, source)


def rewrite(path, source):
    path.write_text(source)
    Path(cache_from_source(path)).unlink(missing_ok=True)  # Python may not notice a change within one second


def first_failure(tests, copy):
    """The name of the first test that fails, or None. If the tests cannot even be run, that catches no fault."""
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-rf", "--tb=no", "-p", "no:cacheprovider", *tests]
    environment = {**os.environ, "PYTHONPATH": str(copy)}  # a daemon that a test starts must have the fault too
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    if done.returncode == 0:
        return None
    failure = re.search(r"^FAILED (.+?)(?: - .*)?$", done.stdout, re.MULTILINE)
    if not failure:
        sys.exit(f"The tests could not be run:\n{done.stdout}{done.stderr}")
    return failure[1]


if __name__ == "__main__":
    main(sys.argv[1:])
