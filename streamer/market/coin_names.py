"""What a coin's name says of it. No flag for either kind is common to the exchanges."""

import re
from collections.abc import Collection

_CURRENCIES = "AUD BRL CAD CHF EUR GBP IDR JPY KRW MXN NGN PLN RON RUB TRY UAH ZAR"
_OTHER_PEGS = "AEUR BIDR BKRW BVND DAI EURC EURI EURQ EURR EURS EURT FRAX IDRT PAX PAXG UST USTC VAI XAUT XSGD"
_PEGGED = {*_CURRENCIES.split(), *_OTHER_PEGS.split()}
_LEVERAGED = re.compile(r"(\w{2,}?)(?:UP|DOWN|BULL|BEAR|[2-5][LS])")


def is_pegged(coin: str) -> bool:
    """Also one that has lost its peg, and one that follows the euro or gold, which its prices would not show."""
    return "USD" in coin or coin in _PEGGED


def is_leveraged(coin: str, listed: Collection[str]) -> bool:
    """Its stem must be a `listed` coin too, or JUP would be one."""
    found = _LEVERAGED.fullmatch(coin)
    return coin in ("BULL", "BEAR") or bool(found and found[1] in listed)
