"""Sends one notification to each URL at once, and prints how each went. It runs as a bare script."""

import json
import logging
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor


def _send(url: str, title: str, body: str | None) -> str | None:
    service = apprise.Apprise()
    if not service.add(url):
        return "is not one that Apprise can read"
    if body is None or service.notify(body, title, body_format=apprise.NotifyFormat.TEXT):
        return None
    return "did not take the message"


def _report(number: int, url: str, title: str, body: str | None) -> None:
    try:
        reason = _send(url, title, body)
    except Exception as error:
        reason = f"failed with {type(error).__name__}"
    os.write(_answers, json.dumps([number, reason]).encode() + b"\n")


def _leave_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    _answers = os.dup(1)
    os.dup2(2, 1)  # whatever a service prints is not an answer
    logging.disable()
    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    import apprise

    apprise.Apprise().add("json://localhost")  # loads the services once, before the threads race to
    with ThreadPoolExecutor(len(job["urls"])) as pool:
        for key, url in job["urls"].items():
            pool.submit(_report, int(key), url, job["title"], job["body"])
