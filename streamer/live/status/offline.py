"""A status from the state file, for a daemon that is stopped or cannot be asked."""

import time
from collections.abc import Sequence
from typing import Any

from streamer.config import Config
from streamer.errors import InputError
from streamer.events import Configure
from streamer.live.control.settings_in_force import unapplied
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.portfolios.restoring import naming_the_portfolio, restore_all
from streamer.live.status.description import describe
from streamer.live.status.standings import Standings
from streamer.store import database
from streamer.store.portfolio_records import PortfolioRecords
from streamer.store.state import in_use
from streamer.times import rfc3339


def from_file(config: Config, name: str | None) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Returns a portfolio's status and the league's standings, as last stored."""
    path = config.state_file("sqlite")
    with database.reading(path) as db:
        db.execute("BEGIN")
        portfolios = restore_all(config, database.read(db), checked=False)
        differences = _differences(config, portfolios)
        for each in portfolios:
            each.attach(PortfolioRecords(db, each.key))
            if not each.position.entry:  # it was never stored, and is shown as it will start
                each.engine.handle(Configure(0, each.settings))
        portfolio = portfolios[config.portfolios.index(config.named(name))]
        status = describe(config, portfolio, time.time_ns())
        standings = Standings().rows(portfolios)
        outbox = portfolio.records.outbox_depth()
        last_close = portfolio.records.last_close()

    is_running = in_use(path)
    why = "runs, but cannot be asked" if is_running else "is not running"
    when = f"the last close was at {rfc3339(last_close.time)}" if last_close else "there has been no close"
    status["bus"] = {"url": config.bus.url, "connected": False, "problem": None, "outbox": outbox}
    status["problems"] = [f"the daemon {why}, so these figures are from its state file; {when}"]
    status["config"] = differences
    if not is_running:
        for entry in (status, *standings):
            entry["stored_state"] = entry["state"]
            entry["state"] = "offline"
    return status, standings


def _differences(config: Config, portfolios: Sequence[LivePortfolio]) -> dict[str, Any]:
    """Says how the config differs from the stored settings. An older format stored too few of them to compare."""
    found = dict[str, Any](changed=[], ignored=[], restart=[], error=None)
    if database.is_current(config.state_file("sqlite")):
        found |= unapplied([portfolio for portfolio in portfolios if portfolio.position.entry], config.portfolios)
    try:
        for portfolio, settings in zip(portfolios, config.portfolios, strict=True):
            with naming_the_portfolio(config, settings):
                portfolio.tried(settings)
    except InputError as error:
        found["error"] = str(error)
    return found
