"""What the dashboard, `streamer status`, /healthz and /metrics are told about a running daemon."""

import math
from typing import Any

import msgspec

from streamer import messages
from streamer.bus.link import Link
from streamer.bus.publisher import Publisher
from streamer.feeds.supervisor import Supervisor
from streamer.live.portfolio import Portfolio
from streamer.market.adapter import Adapter
from streamer.times import SECOND, format_duration, rfc3339

OUTBOX_STUCK_SECONDS = 15.0


def status(
    portfolio: Portfolio, adapter: Adapter, feed: Supervisor, link: Link, publisher: Publisher, now: int
) -> dict[str, Any]:
    engine, settings = portfolio.engine, portfolio.config.settings
    quotes = {
        symbol: {"price": (quote.bid + quote.ask) / 2, "age": max(now - quote.seen, 0) / SECOND}
        for symbol, quote in engine.market.board.quotes.items()
        if not math.isnan(quote.bid) and quote.seen > 0
    }
    stale_after = settings.stale_after_ns / SECOND
    depth = portfolio.store.outbox_depth()
    problems = []
    if feed.state == "down":
        problems.append(f"the feed is stale: {feed.problem}")
    elif min((quote["age"] for quote in quotes.values()), default=math.inf) > stale_after:
        problems.append(f"the feed is stale: no price in the last {stale_after:g} seconds")
    if depth and publisher.blocked_for > OUTBOX_STUCK_SECONDS:
        problems.append(f"the outbox is stuck: {depth} messages wait for the broker at {link.url}")
    if portfolio.disk_problem:
        problems.append(portfolio.disk_problem)
    return {
        "name": settings.name,
        "time": rfc3339(now),
        "state": portfolio.state,
        "simulated": bool(adapter.simulated or engine.simulated),
        "quote": settings.quote,
        "period": format_duration(settings.period_ns),
        "starting_cash": settings.paper.cash,
        "problems": problems,
        "feed": {
            "adapter": portfolio.config.adapter,
            "state": feed.state,
            "problem": feed.problem,
            "ticks": feed.ticks,
            "dropped": dict(engine.market.board.dropped + adapter.dropped),
            "reconnections": feed.reconnections,
            "stale_after": stale_after,
        },
        "bus": {"url": link.url, "connected": link.connected, "problem": link.problem, "outbox": depth},
        "quotes": quotes,
        "portfolio": messages.portfolio(engine),
        "fills": [msgspec.json.decode(payload) for payload in portfolio.store.recent_fills(10)],
        "alerts": [
            msgspec.json.decode(payload)
            for payload in [
                *(m.payload for m in reversed(publisher.unstored)),
                *portfolio.store.recent_alerts(20),
            ]
        ],
    }
