"""What the name of a column, or of a file, says."""

import re
import unicodedata
from functools import lru_cache
from pathlib import PurePath

# Within a role, the earlier name wins.
_ROLES = {
    "time": "opentime timeopen unix unixtimestamp timestamp transacttime transactiontime datetime date time "
    "snappedat datum fecha дата ts t period day week month quarter year data index",
    "close_time": "closetime timeclose endtime",
    "symbol": "symbol ticker pair market instrument instrumentid productid tscode asset coin code slug name",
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
ROLE_OF = {name: (role, rank) for role, names in _ROLES.items() for rank, name in enumerate(names.split())}
_VAGUE = {"ts", "t", "period", "day", "week", "month", "quarter", "year", "data", "index"}
_VAGUE |= {"last", "px", "mid", "value", "rate", "open", "high", "low", "bid", "ask", "offer"}

_QUOTES = "FDUSD USDT USDC BUSD TUSD USD EUR GBP JPY KRW TRY BRL AUD CAD CHF DAI BTC XBT ETH BNB"
QUOTES = tuple(_QUOTES.split())
# Sites that name a file after the coin give its price in dollars.
_COIN_NAMES = {"BITCOIN CASH": "BCH", "ETHEREUM CLASSIC": "ETC", "BITCOIN": "BTC", "ETHEREUM": "ETH"}
_COIN_NAMES |= {"SOLANA": "SOL", "CARDANO": "ADA", "DOGECOIN": "DOGE", "LITECOIN": "LTC", "RIPPLE": "XRP"}
_NOT_A_NAME = re.compile(r"\d+(?:[MHDWS]|MIN)?|HISTORICAL|DATA|PRICES?|DAILY|HOURLY|COINMARKETCAP|CSV|[DH]")
_A_TIME = re.compile(r"(?:19[7-9]|20[0-3])\d(?:0[1-9]|1[0-2])?|0\d\d")


def words(label: str) -> list[str]:
    """Lower case, with no accents and nothing in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)", " ", label)).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


@lru_cache(maxsize=16384)
def name_of(label: str) -> str:
    return "".join(words(re.sub(r"^\d+[a-z]?\. ", "", label)))  # "4. close"


def role(label: str) -> tuple[str, int]:
    return ROLE_OF.get(name_of(label), ("", 0))


def is_vague(label: str) -> bool:
    """The name of a column that an asset may have too."""
    return name_of(label) in _VAGUE


def is_like_a_ticker(label: str) -> bool:
    return bool(re.fullmatch("[A-Z][A-Z0-9.]{1,4}", label)) or label.upper() in QUOTES or is_pair(label)


@lru_cache(maxsize=16384)
def symbol_in(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().rstrip(".").upper()


@lru_cache(maxsize=16384)
def letters(symbol: str) -> str:
    """The same for btc-usd, BTC/USD and BTCUSD."""
    return re.sub("[-_/ ]", "", unicodedata.normalize("NFKC", symbol)).upper()


def is_pair(text: str) -> bool:
    return any(text.upper().endswith(quote) and len(text) > len(quote) for quote in QUOTES) and text not in QUOTES


def symbol_from_path(path: PurePath) -> str:
    """BTCUSDT-1h-2021-10.csv is BTCUSDT, XRP_ETH-5m.feather is XRP/ETH, and ETHUSD/2021.csv is ETHUSD."""
    stems = [re.sub(r"(\.[A-Z]{2,7})+$", "", part.upper()) for part in (path.name, path.parent.name)]
    # A year or a date is a part of what the folder names. Any other long number is a ticker.
    ticker = re.fullmatch(r"(\d{3,6})(?:[\W_].*)?", stems[0])
    if ticker and not _A_TIME.fullmatch(ticker[1]) and not any(map(is_pair, re.split(r"[\W_]+", stems[0]))):
        return ticker[1]
    for stem in stems:
        parts = re.findall(r"([^\W_]+)([\W_]*)", stem)
        names = [word for word, _ in parts if not _NOT_A_NAME.fullmatch(word)]
        for index, (word, gap) in enumerate(parts):
            if is_pair(word):
                return str(word)
            if word in names and gap in ("-", "_") and [w for w, _ in parts[index + 1 : index + 2] if w in QUOTES]:
                return f"{word}{'/' if gap == '_' else '-'}{parts[index + 1][0]}"
        if coin := _COIN_NAMES.get(" ".join(names)):
            return f"{coin}-USD"
        if names:
            return "-".join(names)
        if any(c.isalpha() for c in stem):
            break
    return stems[0]
