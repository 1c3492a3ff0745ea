"""The embedded broker's process. It runs as a script, so that it imports nothing of streamer.

It reads its config as one line of JSON, and lives for as long as its standard input stays open: a daemon
that is killed leaves no broker behind.
"""

import json
import logging
import os
import sys
import tempfile
import threading

from iotcore import IotCoreBroker


def _leave_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    logging.disable()  # rumqttd reports every packet as an error
    with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as config:
        config.write(json.loads(sys.stdin.readline()))
        config.flush()
        broker = IotCoreBroker(config_path=config.name)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    broker.run_forever()
