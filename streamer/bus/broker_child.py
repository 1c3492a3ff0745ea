"""The embedded broker's process. It runs as a bare script, and imports nothing of streamer.

It reads its config as one line of JSON, and lives for as long as its standard input stays open: a daemon
that is killed leaves no broker behind. Its argument is the folder of the iotcore package.
"""

import json
import logging
import os
import sys
import tempfile
import threading


def _leave_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    # The compiled module has the package's own name. Imported alone, it takes 11 MB less.
    sys.path.insert(0, sys.argv[1])
    from iotcore import IotCoreBroker

    logging.disable()  # rumqttd reports every packet as an error
    with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as config:
        config.write(json.loads(sys.stdin.readline()))
        config.flush()
        broker = IotCoreBroker(config_path=config.name)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    broker.run_forever()
