"""Messages to a person, through Apprise.

Apprise runs in a child process: one that hangs can be killed, it costs the daemon no memory, and nothing that it
logs or raises can bring a URL, which holds a secret, into our log.
"""

import asyncio
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

VARIABLE = "STREAMER_NOTIFY"
_SECONDS = 30.0


def urls() -> list[str]:
    return os.environ.get(VARIABLE, "").split()


def which(number: int) -> str:
    """Names a URL without showing it."""
    return f"URL {number + 1} of {VARIABLE}"


async def send(number: int, title: str, bodies: Sequence[str], seconds: float = _SECONDS) -> str | None:
    """To one of `urls()`; with no `bodies`, only checks it. Returns why it failed, if it did."""
    job = {"url": urls()[number], "title": title, "bodies": bodies}
    pipe, nothing = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
    try:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-P", Path(__file__).with_name("child.py"), stdin=pipe, stdout=pipe, stderr=nothing,
            start_new_session=True,
        )  # fmt: skip
    except OSError as error:
        return f"could not be tried ({error.strerror})"
    assert child.stdin and child.stdout
    try:
        async with asyncio.timeout(seconds):
            child.stdin.write(json.dumps(job).encode() + b"\n")
            reason: str | None = json.loads(await child.stdout.readline() or '"could not be tried"')
            return reason
    except TimeoutError:
        return "did not answer in time"
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        child.stdin.close()
        await child.wait()
