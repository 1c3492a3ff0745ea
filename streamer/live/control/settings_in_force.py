"""The settings that a portfolio runs on, and how the config file differs from them."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from streamer.config import Config
from streamer.config.changes import by_key, changes
from streamer.config.writing import as_toml
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.reconfiguring import same_start
from streamer.settings import Settings
from streamer.times import format_duration


def in_force(config: Config, portfolio: LivePortfolio) -> dict[str, str]:
    """Each key that shapes its trading, as TOML. What could be a secret is left out or hidden."""
    settings = portfolio.settings
    keys: dict[str, Any] = {"period": format_duration(settings.period_ns), "feed.adapter": config.adapter}
    if config.adapter == "ccxt":
        keys["feed.exchange"] = config.adapter_options.get("exchange")
    keys |= by_key(settings)
    keys["checks.stale_after"] = format_duration(settings.stale_after_ns)
    shown = {key: as_toml(value) for key, value in keys.items() if value not in (None, {})}
    if portfolio.engine.learner_view().is_foreign:
        texts = (key for key, value in settings.learner_options.items() if not isinstance(value, int | float))
        shown |= {f"learner.{key}": "(hidden)" for key in texts}
    return shown


def unapplied(running: Sequence[LivePortfolio], wanted: Sequence[Settings]) -> dict[str, list[str]]:
    """The lines that a reload or a start would apply, and those that neither will, as the portfolio has begun."""
    begun = {portfolio.name: portfolio.settings for portfolio in running if portfolio.engine.begun}
    taken = [replace(new, paper=same_start(begun[new.name], new)) if new.name in begun else new for new in wanted]
    return {"changed": changes([each.settings for each in running], taken), "ignored": changes(taken, wanted)}
