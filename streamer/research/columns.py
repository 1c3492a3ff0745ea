"""A config names markets, and a price file has columns. This matches the one to the other."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from streamer import mixes
from streamer.errors import InputError
from streamer.market.symbols import base_of, split_all
from streamer.runtime.text import name_list
from streamer.settings import CASH, LimitsTable, Settings


def column_of(key: str, symbol: str, columns: Sequence[str]) -> str:
    """Returns the one column of a symbol that the config's `key` names."""
    found = _candidates(symbol, columns)
    if len(found) != 1:
        raise InputError(f"{key} has {symbol.removesuffix('/CASH')}, which the prices do not")
    return found[0]


def holdings_by_column(configured: Settings, of_prices: Settings) -> dict[str, float]:
    holdings = configured.paper.holdings
    columns = of_prices.symbols
    for symbol in holdings:
        if of_prices.universe and not _candidates(symbol, columns):
            raise InputError(
                f"paper.holdings has {base_of(symbol)}, which may not be among the top coins; "
                "add it to feed.symbols, in a config with a [universe]"
            )
    return {column_of("paper.holdings", symbol, columns): amount for symbol, amount in holdings.items()}


def weights_by_column(configured: Settings, of_prices: Settings) -> dict[str, Any]:
    """Returns the learner's options. A config's weights belong to its symbols, whatever the order of the columns."""

    def renamed(option: str, mix: Any) -> dict[str, float]:
        weights = {}
        for asset, number in mixes.by_asset(option, mix, configured).items():
            if not number:
                continue
            if asset == configured.quote:
                weights[of_prices.quote] = number
            else:
                weights[column_of(f"learner.{option}", asset, of_prices.symbols)] = number
        return weights

    return mixes.changed(configured.learner, configured.learner_options, renamed)


def with_names_of_columns(settings: Settings, currency: str, columns: Sequence[str]) -> Settings:
    """Returns the settings with each named weight under the prices' name. `currency` is the cash's name."""

    def renamed(option: str, mix: Any) -> Any:
        if not isinstance(mix, dict):
            return mix
        weights = {}
        for name, number in mix.items():
            column = _name_in_the_prices(name, currency, settings.quote, columns)
            if column in weights:
                raise InputError(f"learner.{option} has {column} twice")
            weights[column] = number
        return weights

    return replace(settings, learner_options=mixes.changed(settings.learner, settings.learner_options, renamed))


def limits_by_column(limits: LimitsTable, currency: str, columns: Sequence[str]) -> LimitsTable:
    """A coin that fits no column keeps its name, unless it has a floor: a universe's caps may name any coin."""

    def renamed(key: str, symbol: str) -> str:
        if symbol == CASH or (currency and mixes.matches(base_of(symbol), [currency])):
            return CASH
        if len(_candidates(symbol, columns)) == 1 or symbol in limits.coins_with_a_floor:
            return column_of(key, symbol, columns)
        return symbol

    return limits.renamed(renamed)


def currency_of(columns: Sequence[str]) -> str:
    """Returns the quote currency that the columns' names share, or "" if they show none."""
    parts = split_all(columns).values()
    quotes = {quote for _, quote in parts if quote}
    coins = {coin for coin, _ in parts}
    if len(quotes) != 1 or quotes & coins:
        return ""
    return quotes.pop()


def _name_in_the_prices(name: str, currency: str, cash: str, columns: Sequence[str]) -> str:
    """A name that fits no column stays as it is, for the engine to refuse or to report."""
    if currency and mixes.matches(name, [currency]):
        return cash
    found = _candidates(name, columns)
    if len(found) == 1 and not mixes.matches(name, columns):
        return found[0]
    return name


def mismatch_notes(symbols: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Returns notes of the columns that the config lacks, and of the config's symbols that have no column."""
    candidates = {symbol: _candidates(symbol, columns) for symbol in symbols}
    notes = []
    extra = [column for column in columns if [column] not in candidates.values()]
    if extra:
        notes.append(f"the config does not list {name_list(extra)}, which this run has; --symbols picks columns")
    lacking = [symbol for symbol, found in candidates.items() if len(found) != 1]
    if lacking:
        notes.append(f"the config lists {name_list(lacking)}, which the prices do not have")
    return notes


def _candidates(symbol: str, columns: Sequence[str]) -> list[str]:
    """BTC/USD may be among the columns as BTCUSD, as BTC, or as the only pair of BTC."""
    coin = base_of(symbol)
    found = mixes.matches(symbol, columns) or mixes.matches(coin, columns)
    return found or [column for column, (own_coin, _) in split_all(columns).items() if own_coin == coin.upper()]
