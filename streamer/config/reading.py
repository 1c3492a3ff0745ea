"""config.toml as a table, however it was saved."""

import re
import tomllib
from pathlib import Path
from typing import Any

from streamer.errors import InputError
from streamer.runtime import text

_LARGEST_FILE = 1 << 20


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError("no such file; `streamer init` writes one") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise InputError("is over 1 MiB, too large for a config")
    # An unknown code page does no harm in a comment. In a value, it would have to be guessed.
    source = data.decode(text.marked_encoding(data[:512]), errors="replace")
    try:
        table = tomllib.loads(source.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(_cause(source) or f"not valid TOML: {error}") from None
    for key, value in table.items():
        if "\ufffd" in key + str(value):
            raise InputError(f"{key} holds text in a legacy code page; save the file as UTF-8")
    return table


def _cause(source: str) -> str | None:
    """What the parser's own message would miss."""
    for number, line in enumerate(source.splitlines(), start=1):
        if re.match(r"\s*(```|~~~)", line):
            return f"line {number} is a Markdown fence, which is no part of a config; remove the fences"
        if "\ufffd" in line.partition("#")[0]:
            return f"line {number} holds text in a legacy code page; save the file as UTF-8"
    return None
