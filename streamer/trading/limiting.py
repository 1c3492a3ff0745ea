"""`[limits]` in an account. The learner's target keeps to them, but a coin that cannot be traded moves the rest."""

from streamer.alerts import Alert, Kind
from streamer.settings import CASH, Settings, ends_of
from streamer.trading.portfolio import Portfolio

_KEY = Kind.LIMITS_OUT_OF_REACH.value


def cash_floor(settings: Settings) -> float:
    """The share of the equity below which no purchase may spend the cash."""
    least, _ = ends_of(settings.limits.weights.get(CASH, 0.0))
    return least


def were_out_of_reach(portfolio: Portfolio) -> bool:
    return _KEY in portfolio.risk.held_back


def note_reach(portfolio: Portfolio, are_out_of_reach: bool) -> list[Alert]:
    """There is one alert, and no other until the limits could be kept again."""
    if not are_out_of_reach:
        portfolio.risk.held_back.pop(_KEY, None)
        return []
    if were_out_of_reach(portfolio):
        return []
    portfolio.risk.held_back[_KEY] = []
    return [Alert.of(Kind.LIMITS_OUT_OF_REACH)]
