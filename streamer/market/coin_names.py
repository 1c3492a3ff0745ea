"""What a name says of a market that is no coin of its own. Few exchanges flag any of these kinds."""

import re
from collections.abc import Collection


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# RON is absent, as on the exchanges it is Ronin and not the leu.
_CURRENCIES = _names("AUD BRL CAD CHF EUR GBP IDR JPY KRW MXN NGN PLN RUB TRY UAH ZAR")
# Prices cannot show these: they follow a currency other than the quote, or have lost their peg.
_OTHER_PEGS = _names("AEUR BIDR BKRW BVND DAI EURC EURI EURQ EURR EURS EURT IDRT PAX UST USTC VAI XSGD")

_COMMODITIES = _names("KAG KAU PAXG XAG XAGM XAU XAUM XAUT XAUT0")
_NAMED_COMMODITY = re.compile(r"(GOLD|SILVER|OIL)\(.+\)")

# A bare ticker is left alone: META and COIN are also coins, and a price file may be of shares on purpose.
_SHARES = """
    AAPL AMD AMZN AVGO BABA COIN CRCL CRWV GLD GOOGL HOOD IAU INTC JPM LLY META MRVL MSFT MSTR NBIS NFLX NVDA ORCL
    PLTR QQQ SLV SNDK SOXL SPCX SPY SQQQ TLT TQQQ TSLA TSM UNH
"""
_ANY_SHARE = "|".join(_SHARES.split())
_TOKENISED_SHARE = re.compile(rf"({_ANY_SHARE})(B|X|ON)|[RX]({_ANY_SHARE})|MU(B|ON)|.+STOCK")

_BITCOIN_COPIES = _names("BTCB CBBTC TBTC WBTC")
_COPIES = {
    "BTC": _BITCOIN_COPIES,
    "XBT": _BITCOIN_COPIES,  # as Kraken's files call it
    "ETH": _names("BETH CBETH CMETH METH RETH STETH WBETH WEETH WETH WSTETH"),
    "SOL": _names("BBSOL BGSOL BNSOL GTSOL JITOSOL JUPSOL MSOL OKSOL"),
    "BNB": _names("WBNB"),
}

_MULTIPLE = re.compile(r"\w{2,}[2-5][LS]")
_DIRECTION = re.compile(r"(\w{2,}?)(UP|DOWN|BULL|BEAR)")

SHARE = "a tokenised share"


def ruled_out_as(coin: str, listed: Collection[str]) -> str | None:
    """Returns the kind of thing that `coin` is by its name, or None for an ordinary coin.

    `listed` has every coin of the exchange or the file.
    """
    if "USD" in coin or coin in _CURRENCIES or coin in _OTHER_PEGS:
        return "pegged"
    if coin in _COMMODITIES or _NAMED_COMMODITY.fullmatch(coin):
        return "gold or another commodity"
    if _is_leveraged(coin, listed):
        return "leveraged"
    if _TOKENISED_SHARE.fullmatch(coin):
        return SHARE
    for original, copies in _COPIES.items():
        # Where the original is not listed, a copy is the only way to hold it.
        if coin in copies and original in listed:
            return f"a copy of {original}"
    return None


def _is_leveraged(coin: str, listed: Collection[str]) -> bool:
    if coin in ("BULL", "BEAR") or _MULTIPLE.fullmatch(coin):
        return True
    # The stem must be a coin too, or SYRUP would be leveraged.
    directed = _DIRECTION.fullmatch(coin)
    return directed is not None and directed[1] in listed
