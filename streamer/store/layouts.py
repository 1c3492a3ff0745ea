"""Ways to say under which names, and in what form, a value is stored. `stored_names` uses them."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, Generic, TypeVar

import msgspec

T = TypeVar("T")
E = TypeVar("E", bound=Enum)


class Layout(Generic[T]):
    def save(self, value: T) -> Any:
        raise NotImplementedError

    def restore(self, stored: Any) -> T:
        raise NotImplementedError

    def save_each(self, values: Mapping[str, T]) -> dict[str, Any]:
        return {key: self.save(value) for key, value in values.items()}

    def restore_each(self, stored: Mapping[str, Any]) -> dict[str, T]:
        return {key: self.restore(value) for key, value in stored.items()}


class Plain(Layout[Any]):
    """A value with no names of our own in it, such as a sum of money or a list of numbers."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind

    def save(self, value: Any) -> Any:
        return msgspec.to_builtins(value, enc_hook=float)

    def restore(self, stored: Any) -> Any:
        return msgspec.convert(stored, self._kind)


class Scalar(Plain):
    """A number, a text or a flag, which is stored as it is."""

    def save(self, value: Any) -> Any:
        return value


class Names(Layout[E]):
    """An enum, with the stored name of each member."""

    def __init__(self, members: Mapping[str, E]) -> None:
        self._members = members
        self._names = {member: name for name, member in members.items()}

    def save(self, value: E) -> str:
        return self._names[value]

    def restore(self, stored: str) -> E:
        return self._members[stored]


class Each(Layout[dict[str, T]]):
    """A table of values that all have one layout."""

    def __init__(self, layout: Layout[T]) -> None:
        self._layout = layout

    def save(self, value: dict[str, T]) -> dict[str, Any]:
        return self._layout.save_each(value)

    def restore(self, stored: Mapping[str, Any]) -> dict[str, T]:
        return self._layout.restore_each(stored)


class Record(Layout[T]):
    """An object, stored as a table. Each field has its stored name, its attribute and its layout.

    A field that is not in the stored table takes the class's default. None is stored as it is.
    """

    def __init__(
        self, kind: Callable[..., T], *fields: tuple[str, str, Layout[Any]], omit_defaults: bool = False
    ) -> None:
        self._kind = kind
        self._fields = fields
        self._defaults = kind() if omit_defaults else None

    def save(self, value: T) -> dict[str, Any]:
        stored = {}
        for name, attribute, layout in self._fields:
            part = getattr(value, attribute)
            if self._defaults is not None and part == getattr(self._defaults, attribute):
                continue
            stored[name] = None if part is None else layout.save(part)
        return stored

    def restore(self, stored: Mapping[str, Any]) -> T:
        parts = {}
        for name, attribute, layout in self._fields:
            if name in stored:
                parts[attribute] = None if stored[name] is None else layout.restore(stored[name])
        return self._kind(**parts)
