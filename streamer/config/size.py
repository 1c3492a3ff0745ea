"""How large a config may be. Beyond these limits, parsing or merely printing one fails, or takes minutes."""

import re
from collections.abc import Iterator, Mapping

from streamer.errors import InputError

MOST_BYTES = 1 << 20
MOST_LEVELS = 32
MOST_DIGITS = 40
TOO_DEEP = f"has tables or lists more than {MOST_LEVELS} deep"
TOO_LONG = f"has a whole number of more than {MOST_DIGITS} digits"

_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|.)*?(?:"{3,5}|\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[-\w \t]*+){{{MOST_LEVELS}}}")


def refuse_deep_keys(source: str) -> None:
    """This comes before parsing, as the parser's time and memory grow with the square of a dotted key's length."""
    if _DEEP_KEY.search(_STRING_OR_COMMENT.sub("", source)):
        raise InputError(TOO_DEEP)


def refuse_oversized(table: Mapping[str, object]) -> None:
    if any(abs(number) >= 10**MOST_DIGITS for number in whole_numbers(table)):
        raise InputError(TOO_LONG)


def whole_numbers(value: object, depth: int = 0) -> Iterator[int]:
    """Yields every whole number in `value`, and refuses a value that is too deep."""
    if depth > MOST_LEVELS:
        raise InputError(TOO_DEEP)
    if isinstance(value, int):
        yield value
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from whole_numbers(item, depth + 1)
