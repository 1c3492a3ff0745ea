"""Text to and from a person: how figures are written, and which encoding a file is in."""

import codecs
from collections.abc import Sequence
from decimal import Decimal

LEGACY_ENCODING = "cp1252"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DIGITS = 5
_MOST_NAMES = 8


def money(amount: float | Decimal | str, quote: str = "", *, beside: float | Decimal | str = 0, sign: str = "") -> str:
    """Two decimals, or as many as five significant digits need: "9,985.02 USD", "0.00419 BTC".

    The parts of an account line up when each is written `beside` its equity. `sign="+"` marks a gain.
    web/static/format.js has the twin.
    """
    size = abs(float(beside) or float(amount))
    decimals = max(_DIGITS - 1 - Decimal(f"{size:.{_DIGITS}g}").adjusted(), 2)
    text = f"{float(amount):{sign}z,.{decimals}f}"
    if not float(beside):
        text = text[: len(text) - decimals + 2] + text[len(text) - decimals + 2 :].rstrip("0")
    return f"{text} {quote}".rstrip()


def significant(number: float | str, digits: int) -> str:
    """An amount of coins or a price, with no exponent: "61,362.18", "0.0000123"."""
    return f"{Decimal(f'{float(number):.{digits}g}'):,f}"


def percent(share: float) -> str:
    """A return or a lead, with its sign: 0.025 is "+2.50%"."""
    return f"{share:+z,.2%}"


def name_list(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    text = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        text += f" and {len(names) - _MOST_NAMES} more"
    return text


def marked_encoding(head: bytes) -> str:
    """From the first bytes: what a byte-order mark says, UTF-16 by its zero bytes, or else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, others in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > len(head) / 4 and 0 not in others:
            return encoding
    return "utf-8-sig"
