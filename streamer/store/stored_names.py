"""The names under which the engine's parts are stored. They are a released format; the names in the code are not.

In each field the stored name comes first, and then the attribute. To rename an attribute, change only the second.
"""

from streamer.market.jump_log import Jump, JumpLog
from streamer.market.quotes import Quote
from streamer.market.roster import Role
from streamer.market.trust import Coin, State
from streamer.store.layouts import Names, Plain, Record

_FLAG = Plain(bool)
_COUNT = Plain(int)
_NUMBER = Plain(float)
_TEXT = Plain(str)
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
