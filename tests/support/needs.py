"""What a test may need from outside the checkout. Missing, it skips the test; in CI it fails it."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def data(relative):
    path = Path(os.environ.get("STREAMER_DATA", ROOT.parent / "shared" / "data")) / relative
    if not path.exists():
        missing(f"needs outside market data ({relative}); set STREAMER_DATA to its folder")
    return path


def program(*names):
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    found = next(filter(None, (shutil.which(name, path=search) for name in names)), None)
    return found or missing(f"needs {names[0]}, which is not installed")
