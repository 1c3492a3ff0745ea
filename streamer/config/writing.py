"""Settings as the text of a config."""

import json
import re
from collections.abc import Mapping
from typing import Any

from msgspec import NODEFAULT, Struct, to_builtins
from msgspec.structs import asdict, fields

from streamer.settings import Settings


def tables_of(settings: Settings) -> dict[str, dict[str, Any]]:
    """Returns each of the settings' tables as a config gives it, without the keys that are at their defaults."""
    return {name: _unusual_keys(table) for name, table in asdict(settings).items() if isinstance(table, Struct)}


def as_lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {as_toml(value)}\n" for key, value in table.items())


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[-\w]+", name, re.ASCII) else as_toml(name)


def _unusual_keys(table: Struct) -> dict[str, Any]:
    keys = {}
    for field in fields(table):
        value = getattr(table, field.name)
        default = field.default if field.default_factory is NODEFAULT else field.default_factory()
        if value != default:
            keys[field.encode_name] = to_builtins(value)
    return keys
