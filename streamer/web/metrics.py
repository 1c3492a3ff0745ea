"""Prometheus metrics, read from the daemon when they are scraped, so that a tick pays nothing for them."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import product
from typing import Any, Protocol

import msgspec
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.messages import Message
from streamer.times import SECOND, from_datetime
from streamer.trading.account import COSTS

_DUST = 0.001


class _Stamped(msgspec.Struct):
    time: datetime


class Source(Protocol):
    def status(self, name: str | None = None) -> dict[str, Any]: ...
    def standings(self) -> list[dict[str, Any]]: ...


class Metrics(Collector):
    def __init__(self, source: Source, clock: Callable[[], int]) -> None:
        self._source, self._clock = source, clock
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._delay = Histogram(
            "streamer_close_to_publish_seconds",
            "From a period's end until the broker has its messages",
            buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 1, 10, 60),
            registry=self._registry,
        )

    def published(self, message: Message) -> None:
        if message.topic == "portfolio":
            end = from_datetime(msgspec.json.decode(message.payload, type=_Stamped).time)
            self._delay.observe(max(self._clock() - end, 0) / SECOND)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        status = self._source.status()
        feed, bus, portfolio = status["feed"], status["bus"], status["portfolio"]
        for name, text, value in [
            ("ticks", "Ticks received", feed["ticks"]),
            ("feed_reconnections", "Times the feed's connection was rebuilt", feed["reconnections"]),
            ("periods", "Periods closed", portfolio["period"]),
            ("rebalances", "Rebalances made", portfolio["seq"]),
            ("dropped_log_lines", "Log lines that nothing read in time", status["log_lines_dropped"]),
        ]:
            yield CounterMetricFamily(f"streamer_{name}", text, value)
        for name, text, value in [
            ("equity", "Equity in the quote currency at the last close", float(portfolio["equity"])),
            ("paid_in", "The starting value, plus deposits, less withdrawals", float(portfolio["paid_in"])),
            ("adjustments", "The results of reconciling, where a cost is negative", float(portfolio["adjustments"])),
            ("drawdown", "The share below the peak, as risk.max_drawdown sees it", status["drawdown"]),
            ("sure", "0 while coins that are in doubt or widely quoted make the equity unsure", portfolio["sure"]),
            ("outbox_depth", "Messages that wait for the broker", bus["outbox"]),
            ("broker_connected", "1 while connected to the broker", bus["connected"]),
            ("healthy", "1 while /healthz answers 200", not status["problems"]),
            ("simulated", "1 if the prices are simulated", status["simulated"]),
        ]:
            yield GaugeMetricFamily(f"streamer_{name}", text, value)

        dropped = CounterMetricFamily("streamer_dropped_ticks", "Ticks dropped", labels=["reason"])
        for reason, count in {"invalid": 0, "spike": 0, **feed["dropped"]}.items():
            dropped.add_metric([reason], count)
        ages = GaugeMetricFamily("streamer_price_age_seconds", "Since the last good tick", labels=["symbol"])
        for symbol, quote in status["quotes"].items():
            if symbol in status["symbols"] or portfolio["weights"].get(symbol, 0.0) > _DUST:
                ages.add_metric([symbol], quote["age"])
        regret = GaugeMetricFamily("streamer_regret", "Bounds on the regret, in log wealth", labels=["bound"])
        for bound in ("low", "high"):
            regret.add_metric([bound], portfolio[f"regret_{bound}"])
        state = GaugeMetricFamily("streamer_state", "1 for the state it is in", labels=["state"])
        for name in ("running", "paused", "halted"):
            state.add_metric([name], status["state"] == name)
        costs = CounterMetricFamily("streamer_costs", "Costs so far, in the quote currency", labels=["kind"])
        for kind in COSTS:
            costs.add_metric([kind], float(portfolio[kind]))
        yield from (dropped, ages, regret, state, costs)
        yield from _of_each_asset(status)
        yield from _of_each_portfolio(self._source.standings())


def _of_each_asset(status: dict[str, Any]) -> Iterator[Metric]:
    """What is still held of coins that have left the list is one series, however many there have been."""
    weights = GaugeMetricFamily("streamer_weight", "An asset's share of the equity", labels=["asset"])
    targets = GaugeMetricFamily("streamer_target", "The share that the learner wants", labels=["asset"])
    portfolio, cash = status["portfolio"], status["quote"]
    held = {symbol: portfolio["weights"].get(symbol, 0.0) for symbol in status["symbols"]}
    held["removed"] = sum(weight for asset, weight in portfolio["weights"].items() if asset not in (*held, cash))
    held[cash] = max(1 - sum(held.values()), 0.0)
    for asset, weight in held.items():
        weights.add_metric([asset], weight)
        targets.add_metric([asset], portfolio["target"].get(asset, 0.0))
    yield from (weights, targets)


def _of_each_portfolio(rows: list[dict[str, Any]]) -> Iterator[Metric]:
    for key, text in [
        ("equity", "Equity in the quote currency"),
        ("wealth", "Time-weighted wealth, from 1"),
        ("sure", "0 while the equity and the wealth are unsure"),
        ("drawdown", "The share below the peak"),
        ("lead", "Lead over the first portfolio, in log wealth"),
        ("lead_low", "The lead's lower end"),
        ("lead_high", "The lead's upper end"),
        ("period", "Periods closed"),
        ("seq", "Rebalances made"),
    ]:
        family = GaugeMetricFamily(f"streamer_portfolio_{key}", text, labels=["portfolio"])
        for row in rows:
            if row[key] is not None:
                family.add_metric([row["name"]], float(row[key]))
        yield family
    states = GaugeMetricFamily("streamer_portfolio_state", "1 for the state it is in", labels=["portfolio", "state"])
    for row, name in product(rows, ("running", "paused", "halted")):
        states.add_metric([row["name"], name], row["state"] == name)
    yield states
