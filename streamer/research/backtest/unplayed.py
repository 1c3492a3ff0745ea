"""The events that a backtest did not carry out, and the notes that say so."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from streamer.runtime.text import name_list

_MOST_REFUSALS = 5


@dataclass
class Unplayed:
    refused: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)
    """These events came before the first close, or after the last."""
    not_held: list[str] = field(default_factory=list)
    """These are of a coin that was neither among the top nor held at the time."""


def unplayed_notes(by_label: Mapping[str, Unplayed]) -> list[str]:
    notes = _refusal_notes(by_label)
    first = next(iter(by_label.values()))
    if first.outside:
        notes.append(_left_out("outside the run", first.outside))
    held_by_none = set(first.not_held).intersection(*(each.not_held for each in by_label.values()))
    if held_by_none:
        in_order = [where for where in first.not_held if where in held_by_none]
        notes.append(_left_out("of coins then neither listed nor held", in_order))
    return notes


def halt_notes(halted: Sequence[str]) -> list[str]:
    if not halted:
        return []
    return [f"halted by risk.max_drawdown: {name_list(halted)}"]


def _refusal_notes(by_label: Mapping[str, Unplayed]) -> list[str]:
    labels_by_refusal = defaultdict(list)
    for label, unplayed in by_label.items():
        for refusal in unplayed.refused:
            labels_by_refusal[refusal].append(label)
    notes = [f"refused for {name_list(labels)}: {refusal}" for refusal, labels in labels_by_refusal.items()]
    if len(notes) <= _MOST_REFUSALS:
        return notes
    return [*notes[:_MOST_REFUSALS], f"and {len(notes) - _MOST_REFUSALS:,} more events were refused"]


def _left_out(which: str, events: Sequence[str]) -> str:
    return f"events {which} were left out: {len(events):,}, the first at {events[0]}"
