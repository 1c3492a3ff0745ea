"""`demo` and `run` on a terminal of 80 by 24."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.running import quiet_config

pty = pytest.importorskip("pty")
LINK = r"http://127\.0\.0\.1:\d+/#token=[-\w]{43}"


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    env, written = {**os.environ, "COLUMNS": "80", "LINES": "24", "TERM": "xterm"}, b""
    with subprocess.Popen([sys.executable, "-m", "streamer", *map(str, arguments)], stdout=theirs, env=env) as process:
        os.close(theirs)
        with suppress(OSError), open(ours, "rb", buffering=0) as screen:
            while piece := screen.read(65536):
                written += piece
    assert process.returncode == 0
    return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|\r", "", written.decode())


def test_the_demo_fits_with_its_link():
    screen = on_a_terminal("demo", "--periods", 2).rpartition("A simulated market")[2].splitlines()
    assert len(screen) < 24 and max(map(len, screen)) <= 80 and re.fullmatch(LINK, screen[2])
    assert screen[-1].startswith("Returns are all from")
    assert any(re.match(r"bold .*% +.* so far; that could still be chance", line) for line in screen)


def test_run_shows_its_link(tmp_path):
    assert re.search(f"\n{LINK}\n", on_a_terminal("run", "-c", quiet_config(tmp_path), "--periods", 2))
