"""Knows what the name of a column says, and how symbols are spelled."""

import re
import unicodedata
from functools import lru_cache

# Within a role, the earlier name wins.
_ROLES = {
    "time": "opentime timeopen unix unixtimestamp timestamp transacttime transactiontime datetime date time "
    "snappedat datum fecha дата ts t period day week month quarter year data index",
    "close_time": "closetime timeclose endtime",
    "symbol": "symbol ticker pair market instrument instrumentid productid tscode asset coin code slug name coinid",
    "close": "close closeprice closingprice closelast schluss schlusskurs cierre cloture закрытие",
    "adjusted": "adjclose adjustedclose closeadj closeadjusted adjustedcloseprice adjcloseprice adjusted",
    "bid": "bid bidprice bestbid bestbidprice bidpx bids0price",
    "ask": "ask askprice bestask bestaskprice askpx asks0price offer",
    "price": "price last lastprice tradeprice px mid midprice zuletzt dernier ultimo kurs preis precio prix цена "
    "value rate",
    "range": "open high low openprice highprice lowprice",
    "trade": "amount qty quantity size side tradeid aggtradeid isbuyermaker takerside",
    "other": "volume vol volumefrom volumeto totalvolume marketcap trades tradecount count id sno row unnamed0 "
    "indexlevel0 exchange venue source type currency interval timeframe note notes comment change",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_RANK_OF = {name: rank for names in _ROLES.values() for rank, name in enumerate(names.split())}
_VAGUE = {"ts", "t", "period", "day", "week", "month", "quarter", "year", "data", "index"}
_VAGUE |= {"last", "px", "mid", "value", "rate", "open", "high", "low", "bid", "ask", "offer"}

_QUOTES = "FDUSD USDT USDC BUSD TUSD USD EUR GBP JPY KRW TRY BRL AUD CAD CHF DAI BTC XBT ETH BNB"
QUOTES = tuple(_QUOTES.split())
_STATED_SYMBOL = re.compile(r"[\w^][-\w./:=]{0,29}")


def words(label: str) -> list[str]:
    """Splits a label into words in lower case, with no accents and nothing that was in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)", " ", label)).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


def unnumbered(label: str) -> str:
    """Drops the number from a label such as "4. close"."""
    return re.sub(r"^\d+[a-z]?\. ", "", label)


@lru_cache(maxsize=16384)
def name_of(label: str) -> str:
    """Returns one spelling for Adj Close, adj_close and "5. adj close (USD)"."""
    return "".join(words(unnumbered(label)))


def role_of(label: str) -> str:
    """Returns what a column of this name holds, such as "time" or "close", or "" for a name that is not known."""
    return _ROLE_OF.get(name_of(label), "")


def rank_of(label: str) -> int:
    """Of two names for one role, the one with the lower rank is the surer."""
    return _RANK_OF.get(name_of(label), 0)


def is_vague(label: str) -> bool:
    """Whether an asset may have this name too, as with LOW or Value."""
    return name_of(label) in _VAGUE


def is_like_a_ticker(label: str) -> bool:
    return bool(re.fullmatch("[A-Z][A-Z0-9.]{1,4}", label)) or label.upper() in QUOTES or is_pair(label)


@lru_cache(maxsize=16384)
def symbol_in(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().rstrip(".").upper()


@lru_cache(maxsize=16384)
def letters(symbol: str) -> str:
    """Returns one spelling for btc-usd, BTC/USD and BTCUSD."""
    return re.sub("[-_/ ]", "", unicodedata.normalize("NFKC", symbol)).upper()


def is_pair(text: str) -> bool:
    return any(text.upper().endswith(quote) and len(text) > len(quote) for quote in QUOTES) and text not in QUOTES


def stated_fact(key: str, value: str) -> tuple[str, str] | None:
    """Returns ("symbol", ...) or ("zone", ...) if the key of a title or of a reply's field states either."""
    name = name_of(key)
    value = value.strip()
    if name in ("symbol", "ticker", "pair") and _STATED_SYMBOL.fullmatch(value):
        return "symbol", symbol_in(value)
    if name in ("timezone", "tz", "exchangetimezone") and value:
        return "zone", value
    return None
