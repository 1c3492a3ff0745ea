"""Does an engine need a close, more prices, or a book? These only ask, and change nothing."""

from collections import defaultdict
from collections.abc import Iterable

from streamer.engine import Engine
from streamer.live.timing.schedule import Priced
from streamer.market.quotes import NEVER, QuoteBoard
from streamer.market.trust import Sign


def priced(engine: Engine, board: QuoteBoard, now: int) -> Priced:
    """How much of the market a close would have now. Candles come together, and a wide quote is an answer."""
    signs = engine.quote_signs(now)
    if Sign.GOOD not in signs.values():
        return "none"
    some_are_quiet = any(signs[symbol] is Sign.QUIET for symbol in engine.settings.symbols)
    candles_came = any(quote.candle and quote.seen >= engine.closed_at for quote in board.quotes.values())
    return "some" if some_are_quiet and not candles_came else "all"


def heard_since_close(engine: Engine, board: QuoteBoard) -> bool:
    return any(seen >= engine.closed_at for _, seen in board.latest().values())


def awaits_prices(engine: Engine, board: QuoteBoard) -> bool:
    """Has a coin that it holds had no quote since the last gap?"""
    view = engine.view()
    quotes = [board.quotes[symbol] for symbol in view.account.coins if view.coins[symbol].is_listed]
    return any(quote.seen == NEVER and not quote.wide for quote in quotes)


def by_likely_order(engines: Iterable[Engine], board: QuoteBoard, selling: bool = False) -> list[str]:
    """The symbols that may be traded, by the worth of their largest order at the newest prices."""
    largest: dict[str, float] = defaultdict(float)
    for engine in engines:
        view = engine.view()
        worths = {}
        for symbol, amount in view.account.coins.items():
            if board.quotes[symbol].jump_log:
                worths[symbol] = float(amount) * board.quotes[symbol].mid
        equity = float(view.account.cash) + sum(worths.values())
        if selling or view.mode.is_liquidating:
            goals = dict.fromkeys(view.account.coins, 0.0)
        else:
            goals = {symbol: equity * view.target.get(symbol, 1 / len(view.coins)) for symbol in view.coins}
        for symbol, stop_price in view.stop_prices.items():
            if symbol in worths and board.quotes[symbol].mid <= stop_price:
                goals[symbol] = 0.0
        for symbol in view.stopped.keys() & view.coins.keys():
            goals[symbol] = 0.0
        for symbol, goal in goals.items():
            if view.coins[symbol].is_listed:
                largest[symbol] = max(largest[symbol], abs(goal - worths.get(symbol, 0.0)))
    return sorted(largest, key=lambda symbol: -largest[symbol])
