"""Checks a config table against the typed parameters of a class. One mechanism for ours and for plug-ins."""

import inspect
import typing
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

import msgspec

from streamer.config.tables import where_it_belongs
from streamer.errors import InputError, did_you_mean
from streamer.times import parse_duration

_PLAIN_WORDS = {
    "`float | str`": 'a number or "auto"',
    "`array | object`": "a table by name or a list",
    "`object | array`": "a table by name or a list",
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}


def parameters(kind: type, skip: int = 0) -> dict[str, inspect.Parameter]:
    found = list(inspect.signature(kind).parameters.values())[skip:]
    return {p.name: p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def summary(kind: type, skip: int = 0) -> list[str]:
    """Each option with its default, for a listing."""
    return [
        name if p.default is p.empty or p.default is None else f"{name}={p.default}"
        for name, p in parameters(kind, skip).items()
    ]


def checked(
    kind: type,
    table: Mapping[str, Any],
    where: str,
    *,
    folder: Path = Path(),
    skip: int = 0,
    taken: Collection[str] = (),
) -> dict[str, Any]:
    """`table` as keyword arguments for `kind`. `where` prefixes keys in errors; `taken` are the table's others."""
    known = parameters(kind, skip)
    open_ended = any(p.kind == p.VAR_KEYWORD for p in inspect.signature(kind).parameters.values())
    for key in table:
        if key not in known and not open_ended:
            hint = where_it_belongs(key, where.removesuffix(".")) or did_you_mean(key, [*known, *taken])
            hint = hint or f" Known: {', '.join([*taken, *known])}"
            raise InputError(f"unknown key {where}{key}.{hint}")
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{where}{key} is missing")
    hints = _hints(kind)
    return {key: converted(value, hints.get(key, Any), f"{where}{key}", folder) for key, value in table.items()}


def converted(value: Any, hint: Any, key: str, folder: Path = Path()) -> Any:
    def path(wanted: type, given: object) -> Path:
        if wanted is not Path or not isinstance(given, str | Path) or "\0" in str(given):
            raise TypeError("Expected a path")
        return folder / Path(given).expanduser()

    words = [w for part in typing.get_args(hint) if typing.get_origin(part) is Literal for w in typing.get_args(part)]
    try:
        if isinstance(value, str) and words == ["auto"] and value not in words:  # a number may be given as text
            value = _number(value)
        if isinstance(hint, type) and issubclass(hint, msgspec.Struct) and isinstance(value, dict):
            return hint(**checked(hint, value, f"{key}.", folder=folder))
        result = msgspec.convert(value, hint, strict=False, dec_hook=path)
    except (msgspec.ValidationError, TypeError) as error:
        reason = str(error).replace(" | null", "")
        for jargon, plain in _PLAIN_WORDS.items():
            reason = reason.replace(jargon, plain)
        raise InputError(f"{key}: {reason[0].lower()}{reason[1:]}") from None
    if any("duration" in getattr(part, "__metadata__", ()) for part in (hint, *typing.get_args(hint))):
        try:
            parse_duration(result)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return result


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise TypeError(f'Expected a number or "auto", got "{text}"') from None


def _hints(kind: type) -> dict[str, Any]:
    source = kind if issubclass(kind, msgspec.Struct) else kind.__init__
    try:
        return typing.get_type_hints(source, include_extras=True)
    except NameError:  # a plug-in's hint that exists only for type checkers
        return {}
