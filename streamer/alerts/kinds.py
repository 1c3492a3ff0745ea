"""The one table of alerts: each kind's name, how urgent it is, its words, and who hears of it.

docs/alerts.md lists the same names for users. They are public, so a name is never changed.
"""

from enum import Enum, Flag, IntEnum, StrEnum, auto
from typing import Self


class Rank(IntEnum):
    """How much a line of a notification matters. The gravest comes first."""

    HALT = 0
    NEEDS_A_PERSON = 1
    SUMMARY = 2
    OTHER = 3
    FILL = 4

    @property
    def is_grave(self) -> bool:
        """Grave news waits for no allowance, and is not left out to make room."""
        return self < Rank.OTHER


class Audience(Flag):
    """Who is told, beside the log, the dashboard and the bus, which get every alert."""

    NOBODY = 0
    NOTIFICATION = auto()
    BACKTEST = auto()  # in the result's list of alerts
    SWEEP = auto()  # among the prices that should not be taken on trust
    COMMAND = auto()  # in the answer to the command that caused it
    CHECK = auto()  # by `streamer check`, as what a changed config would do


class Scope(Enum):
    PORTFOLIO = auto()
    DAEMON = auto()  # it tells how the feed, the broker or the disk is now, so only the newest matters


_NOTIFICATION = Audience.NOTIFICATION
_BACKTEST = Audience.BACKTEST
_BOTH = _NOTIFICATION | _BACKTEST
_NOBODY = Audience.NOBODY

_IN_DOUBT = "so it is not traded, and is valued at the lower price"
_MOVE = "from {before:.6g} to {after:.6g} at {time}"
_UNTIL_SETTLED = f"{_IN_DOUBT} until the old level returns, or `streamer swap` or `streamer write-off` settles it"
_ADVICE_IN_A_BACKTEST = {
    "`streamer swap` or `streamer write-off`": "a swap or a write-off in --events",
    "until you give `streamer resume` its name": "for the rest of the run",
    "until you run `streamer resume`": "for the rest of the run",
}


def for_a_backtest(message: str) -> str:
    """The message, with no advice that needs a running daemon."""
    for live_advice, backtest_advice in _ADVICE_IN_A_BACKTEST.items():
        message = message.replace(live_advice, backtest_advice)
    return message


def _of_a_portfolio(
    name: str, wording: str, audience: Audience, rank: Rank = Rank.OTHER, good: bool = False
) -> tuple[str, str, Audience, Rank, Scope, bool]:
    return name, wording, audience, rank, Scope.PORTFOLIO, good


def _of_the_daemon(
    name: str, wording: str, rank: Rank = Rank.NEEDS_A_PERSON, good: bool = False
) -> tuple[str, str, Audience, Rank, Scope, bool]:
    return name, wording, _NOTIFICATION, rank, Scope.DAEMON, good


class Kind(StrEnum):
    """A kind's `wording` is a format string, whose gaps an alert's figures fill."""

    audience: Audience
    wording: str
    rank: Rank
    scope: Scope
    is_good_news: bool

    def __new__(
        cls,
        name: str,
        wording: str = "",
        audience: Audience = _NOBODY,
        rank: Rank = Rank.OTHER,
        scope: Scope = Scope.PORTFOLIO,
        is_good_news: bool = False,
    ) -> Self:
        kind = str.__new__(cls, name)
        kind._value_ = name
        kind.wording = wording
        kind.audience = audience
        kind.rank = rank
        kind.scope = scope
        kind.is_good_news = is_good_news
        return kind

    # Prices

    NO_PRICE = _of_a_portfolio(
        "no-price", "no price has come that a second tick bears out, so the others share its weight", _NOTIFICATION
    )
    STALE = _of_a_portfolio("stale", "no fresh price, so not traded until one comes", _NOBODY)
    WIDE_SPREAD = _of_a_portfolio(
        "wide-spread",
        "the quote has one side only or is wider than checks.max_spread ({max_spread:.1%}); "
        "not traded, and valued at the last trusted price, pulled inside the quote",
        _BOTH | Audience.SWEEP,
    )
    PRICE_RESTORED = _of_a_portfolio("price-restored", "priced again", _NOTIFICATION, good=True)
    PRICE_DOUBT = _of_a_portfolio(
        "price-doubt",
        f"jumped {_MOVE}, {_IN_DOUBT} until that level lasts or the old one returns",
        _BOTH | Audience.SWEEP,
    )
    PRICE_JUMP = _of_a_portfolio(
        "price-jump", f"the jump {_MOVE} lasted, so it is accepted as real", _BOTH | Audience.SWEEP
    )
    PRICE_FALL = _of_a_portfolio(
        "price-fall",
        f"fell across a gap {_MOVE}, as when a coin is split or swapped, {_UNTIL_SETTLED}",
        _BOTH | Audience.SWEEP,
        Rank.NEEDS_A_PERSON,
    )
    TICKER_REUSED = _of_a_portfolio(
        "ticker-reused",
        f"soared {_MOVE}, as when a coin is swapped or its ticker reused, {_UNTIL_SETTLED}",
        _BOTH | Audience.SWEEP,
        Rank.NEEDS_A_PERSON,
    )
    DOUBT_EXPIRED = _of_a_portfolio(
        "doubt-expired",
        "its price has been unsure for 7 days, so its value of {value:.6g}, and not the trusted {trusted:.6g}, now "
        "counts in returns and drawdowns; `streamer swap` or `streamer write-off` still settles it",
        _BOTH | Audience.SWEEP,
        Rank.NEEDS_A_PERSON,
    )
    DELISTED = _of_a_portfolio("delisted", "not on offer at the exchange, so suspended", _BOTH, Rank.NEEDS_A_PERSON)
    RELISTED = _of_a_portfolio("relisted", "on offer again", _BOTH, good=True)

    # Swaps, write-offs and other commands

    SWAPPED = _of_a_portfolio("swapped", "{before} {coin} became {after} {coin}", _BOTH | Audience.COMMAND, good=True)
    SWAP_KEPT = _of_a_portfolio(
        "swap-kept", "the swap of {ratio} will be made if its next trusted price fits it", Audience.COMMAND
    )
    SWAP_DROPPED = _of_a_portfolio("swap-dropped", "{why}", _BOTH | Audience.COMMAND, Rank.NEEDS_A_PERSON)
    WRITTEN_OFF = _of_a_portfolio(
        "written-off", "wrote off {amount} {coin}, last valued at {value}{remark}", _BOTH | Audience.COMMAND
    )
    RECONCILED = _of_a_portfolio(
        "reconciled", "the real account differed by {value}, which counts as a {count_as}", Audience.COMMAND, good=True
    )
    SAVINGS_WAIT = _of_a_portfolio("savings-wait", "a savings payment is due, and waits: {why}", _BOTH)
    COMMAND_REFUSED = _of_a_portfolio("command-refused", "{why}", _BACKTEST)

    # Trading and risk

    ORDER_SKIPPED = _of_a_portfolio("order-skipped", "{orders}", _BACKTEST)
    NO_BOOK = _of_a_portfolio("no-book", "no order book has been seen, so any size fills at the quote", _BOTH)
    MAX_WEIGHT = _of_a_portfolio("max-weight", "held to risk.max_weight ({limit:.1%})", _BACKTEST)
    MAX_FALL = _of_a_portfolio("max-fall", "below its peak by risk.max_fall or more, so not bought", _BACKTEST)
    MAX_TURNOVER = _of_a_portfolio(
        "max-turnover", "a turnover of {wanted:.1%} was cut to risk.max_turnover ({limit:.1%})", _BACKTEST
    )
    LIMITS_OUT_OF_REACH = _of_a_portfolio(
        "limits-out-of-reach",
        "no portfolio of the coins that can be traded now keeps [limits], so the coins' caps win, floors shrink in "
        "proportion, and the rest is cash",
        _BOTH,
    )
    DRAWDOWN = _of_a_portfolio(
        "drawdown",
        "equity is {fall:.1%} below its peak, past risk.max_drawdown; "
        "trading is halted until you run `streamer resume`",
        _BOTH,
        Rank.HALT,
    )
    STOP = _of_a_portfolio(
        "stop",
        "closed at {price:.6g}, {fall:.1%} below its high of {high:.6g} and past risk.stop; it is sold as soon as it "
        "can be, and its share stays in cash {until}",
        _BOTH,
        Rank.NEEDS_A_PERSON,
    )
    STOP_LIFTED = _of_a_portfolio("stop-lifted", "may be bought again", _BOTH | Audience.COMMAND, good=True)
    COLLAPSE = _of_a_portfolio(  # a backtest sums these up in one note, as they would crowd out the rest
        "collapse",
        "bought after a fall from {high:.6g} at {time} to {price:.6g}. If it goes on falling, rebalancing can move "
        "the whole account into it; risk.stop, risk.max_fall or a pause stops that",
        _NOTIFICATION,
        Rank.NEEDS_A_PERSON,
    )

    # The config, the list and the learner

    SYMBOL_ADDED = _of_a_portfolio("symbol-added", "joins the portfolio", _BACKTEST, good=True)
    SYMBOL_REMOVED = _of_a_portfolio(
        "symbol-removed", "no longer in the config, and sold as soon as it can be", _BACKTEST
    )
    UNIVERSE = _of_a_portfolio("universe", "{news}", _NOTIFICATION)
    PRIOR_UNUSED = _of_a_portfolio("prior-unused", "learner.prior names {names}, which is not on the list now", _BOTH)
    START_IGNORED = _of_a_portfolio(
        "start-ignored",
        "paper.cash and paper.holdings are read once, when a portfolio starts, so their change has no effect; "
        "use `streamer deposit`, `withdraw` or `reset`",
        _BOTH | Audience.CHECK,
    )
    LEARNER_CHANGED = _of_a_portfolio(
        "learner-changed",
        "the learner is now {learner}; it starts afresh, and so does the regret. The account and its history stay",
        _BOTH | Audience.CHECK,
    )
    LEARNER_FORGETS = _of_a_portfolio("learner-forgets", "{advice}", _NOTIFICATION)
    LEARNER_FAILED = _of_a_portfolio(
        "learner-failed",
        "{failure}; this portfolio is halted until `streamer resume --portfolio {name}` or a restart",
        _NOTIFICATION,
        Rank.HALT,
    )
    RELOADED = _of_a_portfolio("reloaded", "the config was reloaded: {changes}", _NOBODY, good=True)
    RELOAD_REFUSED = _of_a_portfolio(
        "reload-refused", "the config was not reloaded, and nothing changed: {why}", _NOTIFICATION
    )
    REVIEW_FAILED = _of_the_daemon(
        "review-failed", "the top coins could not be reviewed ({problem}); {meanwhile} until a later try works"
    )
    REVIEW_PARTIAL = _of_the_daemon(
        "review-partial", "{problem}; such a coin neither leaves nor joins the top coins until a later try works"
    )
    UNIVERSE_UNMATCHED = _of_a_portfolio("universe-unmatched", "{sentences}", _NOTIFICATION)
    REVIEW_RESTORED = _of_the_daemon("review-restored", "the top coins are reviewed again", good=True)

    # Time

    CLOCK = _of_a_portfolio("clock", "the clock went back; {why}, so the next close is at {time}", _NOTIFICATION)
    CLOSE_MISSED = _of_a_portfolio(
        "close-missed", "the close at {time} was missed; fresh prices will bring a catch-up period", _NOBODY
    )
    CLOSE_MADE_UP = _of_a_portfolio(
        "close-made-up", "caught up on the close {which}, on fresh prices", _NOBODY, good=True
    )

    # The feed

    FEED_DOWN = _of_the_daemon("feed-down", "{problem}. Trying again until it works")
    FEED_RESTORED = _of_the_daemon("feed-restored", "prices are arriving", good=True)
    FEED_CHANNEL = _of_a_portfolio("feed-channel", "{caveat}", _NOTIFICATION)
    BOOK_MISSING = _of_the_daemon("book-missing", "{problem}")
    BOOK_RESTORED = _of_the_daemon("book-restored", "order books are arriving", good=True)

    # The broker

    BROKER_DOWN = _of_the_daemon(
        "broker-down", "no connection to the broker at {url}; trying again until there is ({problem})"
    )
    BROKER_REFUSED = _of_the_daemon("broker-refused", "{problem}")
    BROKER_RESTORED = _of_the_daemon("broker-restored", "the broker {how} again", good=True)
    BROKER_RESTARTED = _of_a_portfolio(
        "broker-restarted", "the embedded broker ended with code {code}, and is started again", _NOTIFICATION
    )
    NAME_CLASH = _of_the_daemon(
        "name-clash",
        "another daemon named {name} is on this broker: the two throw each other off, and their messages mix. "
        "Stop one, or give it another `name`",
    )
    OTHER_LIFE = _of_the_daemon(
        "other-life",
        "the broker remembers another portfolio named {name}, so this one is new or was reset: {counts}. "
        "A subscriber's holdings may no longer match",
    )
    STATE_WENT_BACK = _of_the_daemon(
        "state-went-back",
        "the broker remembers a later state than this one, as after a restored backup or a damaged file: {counts}. "
        "A subscriber's holdings may no longer match",
    )
    CHECK = _of_a_portfolio("check", "`streamer check` is testing whether it may publish", _NOBODY)

    # The disk and the notifications

    DISK_FULL = _of_the_daemon("disk-full", "{problem}; trading is halted until the state can be written", Rank.HALT)
    DISK_RESTORED = _of_the_daemon("disk-restored", "the state can be written again", good=True)
    RECORDING_FAILED = _of_the_daemon("recording-failed", "cannot record ({problem}); trading goes on")
    NOTIFY_FAILED = _of_a_portfolio("notify-failed", "{why}. Trading goes on", _NOBODY)
