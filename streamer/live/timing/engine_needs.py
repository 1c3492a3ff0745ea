"""Does an engine need a close, a look between closes, or a book? These only ask, and change nothing."""

from collections import defaultdict
from collections.abc import Iterable

from streamer.engine import Engine
from streamer.live.timing.schedule import Priced
from streamer.market.trust import Sign, State


def priced(engine: Engine, now: int) -> Priced:
    """How much of the market a close would have now. Candles come together, and a wide quote is an answer."""
    signs = {symbol: engine.market.sign_of_quote(symbol, reading) for symbol, reading in engine.read(now).items()}
    if Sign.GOOD not in signs.values():
        return "none"
    unheard = any(signs[symbol] is Sign.QUIET for symbol in engine.places.on_the_list)
    candles = any(quote.candle and quote.seen >= engine.closed_at for quote in engine.board.quotes.values())
    return "some" if unheard and not candles else "all"


def heard_since_close(engine: Engine) -> bool:
    return any(seen >= engine.closed_at for _, seen in engine.board.latest().values())


def lacks_close(engine: Engine, now: int) -> bool:
    """It has not opened, or its last close is overdue, lies in the future, or found no price."""
    return not (0 < engine.period_end - now <= engine.settings.period_ns and engine.heard)


def has_news(engine: Engine, now: int, overdue: bool) -> bool:
    """A `Look` would raise or settle a doubt, sell a coin that waits for it, or say why a new one is missing."""
    quotes = engine.board.quotes
    for symbol, coin in engine.market.coins.items():
        trail = quotes[symbol].jump_log if coin.trusted else None
        if trail and trail.number != coin.jumps_seen:
            return True
        lasted = trail and coin.jump and trail.lasted >= 1
        if lasted and (coin.state is State.IN_DOUBT or coin.is_near(quotes[symbol].mid, engine.settings.checks)):
            return True
        unsold = engine.desk.mode.is_liquidating and symbol in engine.account.coins and coin.state is not State.LIVE
        awaited, late = (unsold or coin.announced_swap) and not coin.jump, overdue and coin.state is State.NEW
        if awaited or late:
            sign = engine.market.sign_of_quote(symbol, engine.board.read(now, [symbol], engine.closed_at)[symbol])
            if (awaited and sign is Sign.GOOD) or (late and sign in (Sign.QUIET, Sign.WIDE)):
                return True
    return False


def awaits_prices(engine: Engine, now: int) -> bool:
    readings = engine.read(now)
    return any(engine.market.is_listed(symbol) and not readings[symbol].heard for symbol in engine.account.coins)


def by_likely_order(engines: Iterable[Engine], selling: bool = False) -> list[str]:
    """The symbols that may be traded, by the worth of their largest order at the newest prices."""
    worths: dict[str, float] = defaultdict(float)
    for engine in engines:
        quotes, coins, target = engine.board.quotes, engine.account.coins, engine.target
        held = {
            symbol: float(amount) * quotes[symbol].mid for symbol, amount in coins.items() if quotes[symbol].jump_log
        }
        equity, sells_all = float(engine.account.cash) + sum(held.values()), selling or engine.desk.mode.is_liquidating
        for symbol in filter(engine.market.is_listed, coins if sells_all else engine.symbols):
            goal = 0.0 if sells_all else equity * target.get(symbol, 1 / len(engine.symbols))
            worths[symbol] = max(worths[symbol], abs(goal - held.get(symbol, 0.0)))
    return sorted(worths, key=lambda symbol: -worths[symbol])
