"""Sends some messages to one URL, and prints why that failed, or null. It runs as a bare script."""

import json
import logging
import os
import sys
import threading


def _send(url: str, title: str, bodies: list[str]) -> str | None:
    import apprise

    services = apprise.Apprise()
    if not services.add(url):
        return "is not one that Apprise can read"
    for service in services:
        service.overflow_mode = apprise.OverflowMode.SPLIT  # for those with a limit below ours, such as SMS
    taken = [services.notify(body, title, body_format=apprise.NotifyFormat.TEXT) for body in bodies]
    return None if all(taken) else "did not take the message"


def _leave_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    answer = os.dup(1)
    os.dup2(2, 1)  # whatever a service prints is not an answer
    logging.disable()
    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        reason = _send(**job)
    except Exception as error:
        reason = f"failed with {type(error).__name__}"
    os.write(answer, json.dumps(reason).encode() + b"\n")
