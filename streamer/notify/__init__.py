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


async def send(numbers: Sequence[int], title: str, body: str | None, seconds: float = _SECONDS) -> dict[int, str]:
    """To those of `urls()`; with no `body`, only checks them. Returns why each that failed did."""
    job = {"urls": {number: urls()[number] for number in numbers}, "title": title, "body": body}
    failures = dict.fromkeys(numbers, "did not answer in time")
    pipe, nothing = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
    try:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-P", Path(__file__).with_name("child.py"), stdin=pipe, stdout=pipe, stderr=nothing,
            start_new_session=True,
        )  # fmt: skip
    except OSError as error:
        return dict.fromkeys(numbers, f"could not be tried ({error.strerror})")
    assert child.stdin and child.stdout
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                child.stdin.write(json.dumps(job).encode() + b"\n")
                async for line in child.stdout:
                    number, reason = json.loads(line)
                    failures[number] = reason
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        child.stdin.close()
        await child.wait()
    return {number: reason for number, reason in failures.items() if reason}
