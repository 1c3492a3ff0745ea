"""What a change of settings means for a portfolio that has a past."""

import inspect
from collections.abc import Collection
from typing import Any

from msgspec import json
from msgspec.structs import replace

from streamer import mixes
from streamer.alerts import Alert, Kind
from streamer.errors import InputError
from streamer.learners import Learner
from streamer.learners.registry import create, find
from streamer.limits.clashes import refuse_clashes
from streamer.market.adapter import Instrument
from streamer.market.symbols import base_of
from streamer.settings import Paper, Settings
from streamer.times import format_duration


def carried_over(old: Settings, new: Settings, begun: bool, periods: int) -> tuple[Settings, list[Alert]]:
    """Returns the settings to go on under, and the news. A change that the past cannot bear raises InputError."""
    if not new.members:
        new = new.with_members(members_after(old, new, periods))
    refuse_clashes(new)
    if not begun:
        _check_start(new)
        return new, []
    refuse_change("quote currency", old.quote, new.quote)
    if periods:
        refuse_change("period", format_duration(old.period_ns), format_duration(new.period_ns))
    return replace(new, paper=same_start(old, new)), _news_of_change(old, new, periods)


def _news_of_change(old: Settings, new: Settings, periods: int) -> list[Alert]:
    alerts = []
    added = [asset for asset in new.assets if asset not in old.assets]
    if added:
        alerts.append(Alert.of(Kind.SYMBOL_ADDED, *added))
    removed = [symbol for symbol in old.symbols if symbol not in new.symbols]
    if removed:
        alerts.append(Alert.of(Kind.SYMBOL_REMOVED, *removed))
    if periods and not same_learner(old, new):
        alerts.append(Alert.of(Kind.LEARNER_CHANGED, learner=_described(new)))
    old_holdings = [old.paper.holdings.get(symbol, 0.0) for symbol in new.symbols]
    new_holdings = [new.paper.holdings.get(symbol, 0.0) for symbol in new.symbols]
    if old.paper.cash != new.paper.cash or old_holdings != new_holdings:
        alerts.append(Alert.of(Kind.START_IGNORED))
    return alerts


def members_after(old: Settings, new: Settings, periods: int) -> tuple[str, ...]:
    """Returns the top coins until the next review. A portfolio that is only now given a universe keeps its coins."""
    if not new.universe or new.quote != old.quote:
        return ()
    return old.members if old.universe or not periods else old.symbols


def first_assets_of(settings: Settings) -> list[str]:
    """Before a universe's first review there may be none, and a learner needs one."""
    return settings.assets or [settings.quote]


def same_start(old: Settings, new: Settings) -> Paper:
    return replace(new.paper, cash=old.paper.cash, holdings=old.paper.holdings)


def refuse_change(what: str, before: object, now: object) -> None:
    if before != now:
        raise InputError(
            f"the {what} changed from {before} to {now}, and the portfolio's history cannot be carried "
            "over. Change it back, run `streamer reset`, or set another `name` to start a new portfolio"
        )


def refuse_other_feed(was_simulated: bool | None, is_simulated: bool, *listings: Collection[Instrument]) -> None:
    """Earlier releases stored a replay's prices as real. It is known by `listings`, the old markets and the new."""
    if is_simulated and listings and all(map(_is_of_a_replay, listings)):
        return
    before = "simulated" if was_simulated else "real"
    now = "simulated" if is_simulated else "real"
    refuse_change("feed", before, now)


def _is_of_a_replay(listing: Collection[Instrument]) -> bool:
    """An exchange has rules for an order, and so has the simulated market. A price file has none."""
    return bool(listing) and all(each == Instrument(each.symbol, active=each.active) for each in listing)


def refuse_growth(settings: Settings, grows: bool) -> None:
    if grows:
        raise InputError(
            f"the learner {settings.learner} keeps every past round, or has a member that does, so its "
            "memory grows for ever. It can be backtested, but a daemon needs constant memory"
        )


def same_learner(old: Settings, new: Settings) -> bool:
    """Other weights, or an option that is written out at its default, do not make it another."""
    return find(old.learner) is find(new.learner) and _chosen_options(old) == _chosen_options(new)


def learner_for(settings: Settings, assets: int) -> Learner:
    """It is made without the user's weights. A `fee` option that is not set becomes what a trade costs."""
    options = mixes.without(settings)
    if not settings.frictionless and "fee" in inspect.signature(find(settings.learner)).parameters:
        options = {"fee": min(settings.paper.cost, 0.99), **options}
    return create(settings.learner, assets, **options)


def _chosen_options(settings: Settings) -> dict[str, Any]:
    defaults = {key: p.default for key, p in inspect.signature(find(settings.learner)).parameters.items()}
    plain: dict[str, Any] = json.decode(json.encode(mixes.without(settings), enc_hook=str))
    return {key: value for key, value in plain.items() if value != defaults.get(key) or key == "fee"}


def _described(settings: Settings) -> str:
    return ", ".join([settings.learner, *(f"{key}={value}" for key, value in _chosen_options(settings).items())])


def _check_start(settings: Settings) -> None:
    paper = settings.paper
    for symbol in paper.holdings.keys() - {*settings.own_symbols}:
        raise InputError(f"paper.holdings.{base_of(symbol)} has no price; add {symbol} to feed.symbols")
    if paper.cash < 1e-9 and not any(paper.holdings.values()) and not settings.savings:
        raise InputError(
            "paper.cash must be above 0, unless paper.holdings has coins to start from, or [savings] pays in"
        )
