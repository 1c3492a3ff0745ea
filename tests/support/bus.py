"""A real Mosquitto, and a subscriber that shares no code with streamer."""

import getpass
import json
import subprocess
import uuid
from collections import Counter
from decimal import Decimal, localcontext
from functools import cache

import jsonschema
import paho.mqtt.client as paho

from tests.support import needs
from tests.support.waiting import free_port, listening, until


class Mosquitto:
    def __init__(self, folder):
        self.binary, self.folder, self.port, self.process = needs.program("mosquitto"), folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"

    async def start(self, *settings):
        lines = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {self.folder}/"]
        lines += ["set_tcp_nodelay true", f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        self.process = subprocess.Popen([self.binary, "-c", config], stderr=subprocess.DEVNULL)
        await until(lambda: listening(self.port))

    def stop(self):
        """Cleanly, so that it saves its sessions."""
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@cache
def _validator(topic):
    return jsonschema.Draft202012Validator(json.loads((needs.ROOT / f"docs/schemas/{topic}.json").read_text()))


def conforms(topic, message):
    """The schemas allow new fields, for old subscribers' sake. What we send today must all be in them."""
    _validator(topic).validate(message)
    assert message.keys() <= _validator(topic).schema["properties"].keys()
    return message


class Subscriber:
    """Reconnects by itself, and holds every message against its schema."""

    def __init__(self, port, prepare=lambda client: None):
        self.raw, self.subscribed, self._checked = [], False, {}
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        client.on_connect = lambda *_: client.subscribe("streamer/#", qos=1)
        client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        client.on_message = lambda _, __, message: self.raw.append((message.topic, message.payload, message.retain))
        client.reconnect_delay_set(0.02, 0.1)
        prepare(client)
        client.connect_async("127.0.0.1", port)
        client.loop_start()

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, topic, name="main"):
        payloads = [payload for where, payload, _ in self.raw if where == f"streamer/{name}/{topic}"]
        for payload in payloads:
            if payload not in self._checked:
                self._checked[payload] = conforms(topic.partition("/")[0], json.loads(payload))
        return [self._checked[payload] for payload in payloads]

    def last(self, topic, name="main"):
        return (self.on(topic, name) or [{}])[-1]

    def alerts(self, kind):
        return [alert["message"] for alert in self.on("alerts") if alert["kind"] == kind]

    def rebalances(self, topic, name="main"):
        """Each once. Asserts that `seq` has no gap, comes in order, and that repeats are identical."""
        first = {}
        for where, payload, _ in list(self.raw):
            if where == f"streamer/{name}/{topic}":
                assert first.setdefault(json.loads(payload)["seq"], payload) == payload
        assert list(first) == list(range(1, len(first) + 1))
        return [conforms(topic, json.loads(payload)) for payload in first.values()]


def added_up(messages):
    """What `journal` and `fills` messages come to, exactly. Zero balances are left out."""
    balances = Counter()
    with localcontext(prec=500):
        for message in messages:
            balances.update({asset: Decimal(amount) for asset, amount in message.get("amounts", {}).items()})
            for fill in message.get("fills", ()):
                coin, _, quote = fill["symbol"].partition("/")
                amount = Decimal(fill["amount"]) * (1 if fill["side"] == "buy" else -1)
                balances[coin] += amount
                balances[quote or "cash"] -= amount * Decimal(fill["price"]) + Decimal(fill["fee"])
                assert min(balances.values()) >= 0
            assert min(balances.values()) >= 0
    return {currency: amount for currency, amount in balances.items() if amount}


def balances_after(fills_messages, quote, cash=10000):
    return added_up([{"amounts": {quote: cash}}, *fills_messages])


def assert_reconciles(subscriber, name="main"):
    portfolio = subscriber.last("portfolio", name)
    fills = subscriber.rebalances("fills", name)[: portfolio["seq"]]
    assert len(fills) == portfolio["seq"] > 0
    # An embedded broker starts with its daemon, so the opening is out before anyone can subscribe.
    entries = {1: {"seq": 0, "amounts": {next(iter(portfolio["balances"])): 10000}}}
    entries |= {entry["entry"]: entry for entry in subscriber.on("journal", name)}
    entries = [entries[number] for number in range(1, portfolio["entry"] + 1)]
    held = {currency: Decimal(amount) for currency, amount in portfolio["balances"].items() if Decimal(amount)}
    assert held == added_up(sorted([*fills, *entries], key=lambda message: message["seq"]))
