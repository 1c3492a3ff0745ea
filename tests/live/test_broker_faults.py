import os
import signal
from pathlib import Path

import pytest
import structlog

from streamer.runtime.logs import Throttle
from tests.support.bus import assert_reconciles
from tests.support.running import write_config
from tests.support.waiting import free_port


async def trades_on(daemon, periods=10):
    goal = len(daemon.logs("period closed")) + periods
    await daemon.until(lambda: len(daemon.logs("period closed")) >= goal)
    return daemon.logs("period closed")[-1]["period"]


async def catches_up(daemon, subscriber, period):
    await daemon.until(lambda: subscriber.last("portfolio").get("period", 0) > period)
    await daemon.until(lambda: subscriber.last("status")["state"] == "running")


@pytest.mark.parametrize("fault", ["absent at start", "restarted", "frozen"])
@pytest.mark.long
async def test_trading_goes_on_and_the_outbox_drains_in_order(fault, tmp_path, mosquitto, spawn, subscribe):
    subscriber = await subscribe(mosquitto.port)
    if fault == "absent at start":
        mosquitto.stop()
    daemon = spawn("run", "-c", write_config(tmp_path, bus={"url": mosquitto.url}))
    if fault != "absent at start":
        await daemon.until(lambda: subscriber.on("orders"))
        mosquitto.stop() if fault == "restarted" else mosquitto.process.send_signal(signal.SIGSTOP)
    await daemon.logged("broker-down")
    period = await trades_on(daemon, 20)
    assert len(daemon.logs("no connection to the broker")) <= 2

    mosquitto.process.send_signal(signal.SIGCONT) if fault == "frozen" else await mosquitto.start()
    await catches_up(daemon, subscriber, period)
    assert_reconciles(subscriber)
    assert len(subscriber.alerts("broker-down")) == 1
    await daemon.stop()
    assert not daemon.logs("asyncio")


@pytest.mark.long
async def test_the_outbox_outlives_the_daemon(tmp_path, mosquitto, spawn, subscribe):
    subscriber = await subscribe(mosquitto.port)
    first = spawn("run", "-c", write_config(tmp_path, bus={"url": f"mqtt://127.0.0.1:{free_port()}"}))
    period = await trades_on(first)
    await first.stop()
    await catches_up(spawn("run", "-c", write_config(tmp_path, bus={"url": mosquitto.url})), subscriber, period)
    assert_reconciles(subscriber)


async def test_a_dead_embedded_broker_is_restarted(tmp_path, spawn, subscribe):
    port = free_port()
    daemon = spawn("run", "-c", write_config(tmp_path, bus={"url": f"embedded://127.0.0.1:{port}"}))
    subscriber = await subscribe(port)
    await daemon.until(lambda: subscriber.on("portfolio"))
    (child,) = Path(f"/proc/{daemon.popen.pid}/task/{daemon.popen.pid}/children").read_text().split()
    os.kill(int(child), signal.SIGKILL)
    await daemon.until(lambda: subscriber.alerts("broker-restarted"))
    await catches_up(daemon, subscriber, await trades_on(daemon))
    await daemon.stop()


def test_a_repeated_warning_is_logged_once_a_minute_with_a_count():
    now = [0.0]
    throttle = Throttle(lambda: now[0])
    assert throttle(None, "warning", {"event": "down"}) == {"event": "down"}
    for _ in range(5):
        with pytest.raises(structlog.DropEvent):
            throttle(None, "warning", {"event": "down"})
    assert throttle(None, "warning", {"event": "other"}) == {"event": "other"}
    now[0] = 61
    assert throttle(None, "warning", {"event": "down"}) == {"event": "down", "repeats": 5}
