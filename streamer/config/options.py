"""Checks a config table against the typed parameters of a class. One mechanism for ours and for plug-ins."""

import inspect
import types
import typing
from collections.abc import Collection, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

import msgspec

from streamer import intervals
from streamer.config.tables import where_it_belongs
from streamer.errors import InputError, did_you_mean
from streamer.settings import Duration, Instant, Interval
from streamer.times import from_datetime, parse_duration, rfc3339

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
    attributes = _attributes_by_key(kind, skip)
    signature = parameters(kind, skip)
    known = {key: signature[attribute] for key, attribute in attributes.items()}
    open_ended = any(p.kind == p.VAR_KEYWORD for p in inspect.signature(kind).parameters.values())
    for key in table:
        if not isinstance(key, str):
            raise InputError(f"the key {where}{key} must be text")
        if key not in known and not open_ended:
            hint = where_it_belongs(key, where.removesuffix(".")) or did_you_mean(key, [*known, *taken])
            hint = hint or f" Known: {', '.join([*taken, *known])}"
            raise InputError(f"unknown key {where}{key}.{hint}")
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{where}{key} is missing")
    hints = _hints(kind)
    arguments = {}
    for key, value in table.items():
        attribute = attributes.get(key, key)
        arguments[attribute] = converted(value, hints.get(attribute, Any), f"{where}{key}", folder)
    return arguments


def converted(value: Any, hint: Any, key: str, folder: Path = Path()) -> Any:
    """`value` as the type `hint`. A table is checked key by key, also one that is optional or in a list."""
    for kind in _alternatives(hint):
        if _is_table(kind) and isinstance(value, Mapping):
            return kind(**checked(kind, value, f"{key}.", folder=folder))
        if _is_list_of_tables(kind) and isinstance(value, list | tuple):
            item_kind = typing.get_args(kind)[0]
            items = [converted(item, item_kind, f"{key}[{n}]", folder) for n, item in enumerate(value, start=1)]
            return typing.get_origin(kind)(items)
    if Instant in _alternatives(hint):
        return _instant(value, key)
    result = _plain_value(value, hint, key, folder)
    try:
        if isinstance(result, str) and Duration in _alternatives(hint):
            parse_duration(result)
        if isinstance(result, str) and Interval in _alternatives(hint):
            intervals.check(result)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return result


def _attributes_by_key(kind: type, skip: int) -> dict[str, str]:
    """They differ where a key, such as `from`, is a word of Python's."""
    if _is_table(kind):
        return {field.encode_name: field.name for field in msgspec.structs.fields(kind)}
    return {name: name for name in parameters(kind, skip)}


def _instant(value: Any, key: str) -> str:
    """TOML gives a bare date or time as an object, and a quoted one as text."""
    advice = f"{key}: expected a date such as 2026-01-01, or a time such as 2026-01-01T09:00:00Z, from 1970 to 2200"
    if not isinstance(value, str | date):
        raise InputError(advice)
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(advice) from None
    if not 1970 <= moment.year <= 2200:
        raise InputError(advice)
    return rfc3339(from_datetime(moment))


def _alternatives(hint: Any) -> tuple[Any, ...]:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return typing.get_args(hint)
    return (hint,)


def _is_table(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, msgspec.Struct)


def _is_list_of_tables(hint: Any) -> bool:
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is list or arguments[1:] == (...,):
        return bool(arguments) and _is_table(arguments[0])
    return False


def _plain_value(value: Any, hint: Any, key: str, folder: Path) -> Any:
    def path(wanted: type, given: object) -> Path:
        if wanted is not Path or not isinstance(given, str | Path) or "\0" in str(given):
            raise TypeError("Expected a path")
        try:
            return folder / Path(given).expanduser()
        except RuntimeError:
            raise TypeError(f"There is no home folder for {given}") from None

    try:
        if isinstance(value, str) and value != "auto" and Literal["auto"] in _alternatives(hint):
            value = _number(value)  # a flag gives a number as text
        return msgspec.convert(value, hint, strict=False, dec_hook=path)
    except (msgspec.ValidationError, TypeError) as error:
        reason = str(error).replace(" | null", "")
        for jargon, plain in _PLAIN_WORDS.items():
            reason = reason.replace(jargon, plain)
        raise InputError(f"{key}: {reason[0].lower()}{reason[1:]}") from None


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
