"""Finds what a JSON decoder hides: a key that is given twice, of which it keeps the last value in silence."""

import json


def contradicted_keys(document: bytes) -> list[str]:
    """The keys to which one object, at any depth of a valid document, gives different values."""
    found = []

    def note(pairs: list[tuple[str, object]]) -> dict[str, object]:
        values: dict[str, object] = {}
        for key, value in pairs:
            if values.setdefault(key, value) != value:
                found.append(key)
        return values

    json.loads(document, object_pairs_hook=note, parse_float=str, parse_int=str)
    return found
