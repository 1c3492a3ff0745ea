"""config.toml as a table, however it was saved."""

import tomllib
from pathlib import Path
from typing import Any

from streamer.config import size
from streamer.errors import InputError
from streamer.runtime import text


def read(path: Path) -> dict[str, Any]:
    table = _parsed(_text_of(path))
    size.refuse_oversized(table)
    for key, value in table.items():
        if "\ufffd" in key + str(value):
            raise InputError(f"{key} holds text in a legacy code page; save the file as UTF-8")
    return table


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(size.MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file; `streamer init` writes one") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > size.MOST_BYTES:
        raise InputError("is over 1 MiB, too large for a config")
    # An unknown code page does no harm in a comment. In a value, it would have to be guessed.
    source = data.decode(text.marked_encoding(data[:512]), errors="replace")
    return source.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _parsed(source: str) -> dict[str, Any]:
    size.refuse_deep_keys(source)
    try:
        return tomllib.loads(source)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_cause(source) or f"not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(size.TOO_DEEP) from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(size.TOO_LONG) from None


def _cause(source: str) -> str | None:
    """What the parser's own message would miss."""
    for number, line in enumerate(source.splitlines(), start=1):
        if line.lstrip().startswith(("```", "~~~")):
            return f"line {number} is a Markdown fence, which is no part of a config; remove the fences"
        if "\ufffd" in line.partition("#")[0]:
            return f"line {number} holds text in a legacy code page; save the file as UTF-8"
    return None
