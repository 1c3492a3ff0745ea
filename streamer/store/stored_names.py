"""The names under which the engine's parts are stored. They are a released format; the names in the code are not.

In each field the stored name comes first, and then the attribute. To rename an attribute, change only the second.
"""

from decimal import Decimal

from streamer.market.adapter import Instrument
from streamer.market.jump_log import Jump, JumpLog
from streamer.market.quotes import Quote
from streamer.market.roster import Role
from streamer.market.trust import Coin, State
from streamer.store.layouts import Each, Names, Plain, Record, Scalar
from streamer.trading.account import Account
from streamer.trading.collapse import Collapses
from streamer.trading.decision import Decision
from streamer.trading.fund import Fund, SidePocket
from streamer.trading.memories import Doubts, OrderMemory, Reports, SavingsProgress, Stop, Stops, Turns
from streamer.trading.modes import Mode
from streamer.trading.risk import RiskState

_FLAG = Scalar(bool)
_COUNT = Scalar(int)
_NUMBER = Scalar(float)
_TEXT = Scalar(str)
_SYMBOLS = Plain(list[str])
_MONEY = Plain(Decimal)
_MONEY_BY_SYMBOL = Plain(dict[str, Decimal])
_BIDS_AND_ASKS = Plain(list[tuple[float, float]])

_JUMP_LOG = Record(
    JumpLog,
    ("number", "number", _COUNT),
    ("jumps", "jumps", Plain(tuple[Jump, ...])),  # a jump is stored as a list, in the order of its fields
    ("lasted", "lasted", _NUMBER),
)

QUOTE = Record(
    Quote,
    ("bid", "bid", _NUMBER),
    ("ask", "ask", _NUMBER),
    ("seen", "seen", _COUNT),
    ("seen_before_gap", "seen_before_gap", _COUNT),
    ("candle", "candle", _FLAG),
    ("trail", "jump_log", _JUMP_LOG),
    ("suspects", "suspects", _BIDS_AND_ASKS),
    ("wide", "wide", _BIDS_AND_ASKS),
    ("wide_seen", "wide_seen", _COUNT),
    ("denials", "denials", _COUNT),
    ("stamp_ms", "stamp_ms", _NUMBER),
    ("earlier_ms", "earlier_ms", _NUMBER),
    ("lag_ms", "lag_ms", _NUMBER),
    ("least_lag_ms", "least_lag_ms", _NUMBER),
)

_STATE = Names(
    {
        "new": State.NEW,
        "silent": State.SILENT,
        "live": State.LIVE,
        "stale": State.STALE,
        "wide": State.WIDE,
        "off": State.UNLISTED,
        "doubt": State.IN_DOUBT,
        "aside": State.SUSPENDED,
    }
)

COIN = Record(
    Coin,
    ("state", "state", _STATE),
    ("trusted", "trusted", _NUMBER),
    ("value", "value", _NUMBER),
    ("close", "close", _NUMBER),
    ("seen", "jumps_seen", _COUNT),
    ("jump", "jump", Plain(Jump)),
    ("ratio", "announced_swap", _TEXT),
    omit_defaults=True,
)

ROLE = Names({"joining": Role.JOINING, "member": Role.MEMBER, "leaving": Role.LEAVING, "dust": Role.DUST})

INSTRUMENTS = Plain(dict[str, Instrument])  # its fields are public, so they keep their names

ACCOUNT = Record(
    Account,
    ("cash", "cash", _MONEY),
    ("coins", "coins", _MONEY_BY_SYMBOL),
    ("spent", "spent", _MONEY_BY_SYMBOL),
    ("fees", "fees", _MONEY),
    ("spread", "spread", _MONEY),
    ("impact", "impact", _MONEY),
    ("slippage", "slippage", _MONEY),
    ("adjustments", "adjustments", _MONEY),
    ("seq", "seq", _COUNT),
    ("entries", "entries", _COUNT),
)

_SIDE_POCKET = Record(
    SidePocket,
    ("price", "price", _NUMBER),
    ("share", "share", _NUMBER),
    ("wealth", "wealth", _NUMBER),
)

FUND = Record(
    Fund,
    ("units", "units", _NUMBER),
    ("price", "unit_price", _NUMBER),
    ("paid_in", "paid_in", _MONEY),
    ("peak", "peak", _NUMBER),
    ("side_pockets", "side_pockets", Each(_SIDE_POCKET)),
)

MODE = Names(
    {
        "running": Mode.RUNNING,
        "paused": Mode.PAUSED,
        "halted": Mode.HALTED,
        "liquidating": Mode.LIQUIDATING,
        "liquidating_halted": Mode.LIQUIDATING_HALTED,
        "liquidated": Mode.LIQUIDATED,
        "paused_halted": Mode.PAUSED_HALTED,
        "liquidated_halted": Mode.LIQUIDATED_HALTED,
    }
)

RISK_STATE = Record(
    RiskState,
    ("peak_prices", "peak_prices", Plain(dict[str, float])),
    ("acting", "held_back", Plain(dict[str, list[str]])),
    ("slowing", "slowing", _FLAG),
)

ORDER_MEMORY = Record(
    OrderMemory,
    ("run", "run", _TEXT),
    ("unfinished", "cut_short", _FLAG),
    ("cut", "waiting_for_close", _SYMBOLS),
    ("reported", "alerted_skipped", _SYMBOLS),
    ("bookless", "alerted_bookless", _SYMBOLS),
    ("taken", "taken_from_books", Plain(dict[str, tuple[int, Decimal]])),
)

DOUBTS = Record(
    Doubts,
    ("since", "since", Plain(dict[str, int])),
    ("accepted", "accepted", _SYMBOLS),
    ("quiet", "quiet", _SYMBOLS),
)

_STOP = Record(
    Stop,
    ("time", "time", _COUNT),
    ("by_hand", "by_hand", _FLAG),
    ("despite_pause", "despite_pause", _FLAG),
    ("proceeds", "proceeds", _NUMBER),
)

STOPS = Record(Stops, ("highs", "highs", Plain(dict[str, float])), ("out", "out", Each(_STOP)))

TURNS = Record(Turns, ("last_chance", "last_chance", _COUNT), ("new_cash", "has_new_cash", _FLAG))

SAVINGS = Record(SavingsProgress, ("paid_until", "paid_until", _COUNT), ("waiting", "is_waiting", _FLAG))

REPORTS = Record(
    Reports,
    ("time", "last_time", _COUNT),
    ("money_moved", "money_moved", _MONEY),
    ("unconfirmed", "unconfirmed_sales", Plain(dict[str, int])),
    ("came_back", "came_back", _SYMBOLS),
)

COLLAPSES = Record(Collapses, ("highs", "highs", Plain(dict[str, tuple[float, int]])))

DECISION = Record(
    Decision,
    ("reason", "reason", _TEXT),
    ("obstacle", "obstacle", _TEXT),
    ("drift", "drift", _NUMBER),
    ("threshold", "threshold", _NUMBER),
    ("automatic", "automatic", _FLAG),
    ("limits", "limits", Plain(tuple[str, ...])),
)
