"""The notes of what a backtest did not do: events that it did not carry out, halts, and closes that did not count."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from streamer.research.reports.notes import Remark
from streamer.research.reports.words import counted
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


def unsure_notes(counts: Mapping[str, int]) -> list[str]:
    """`counts` has the number of unsure closes for each label."""
    most = max(counts.values())
    if not most:
        return []
    closes = counted(most, "close")
    unsure = {label: count for label, count in counts.items() if count}
    if min(unsure.values()) < most:
        closes = f"up to {closes}"
    if len(counts) > 1:
        closes += f", for {name_list(list(unsure))}"
    return [
        f"a price in doubt made the value unsure at {closes}. Such a close makes no peak, drawdown, ratio or step of "
        "a lead, and the next sure one carries the whole move"
    ]


def _refusal_notes(by_label: Mapping[str, Unplayed]) -> list[str]:
    labels_by_refusal = defaultdict(list)
    for label, unplayed in by_label.items():
        for refusal in unplayed.refused:
            labels_by_refusal[refusal].append(label)
    notes = [f"refused for {name_list(labels)}: {refusal}" for refusal, labels in labels_by_refusal.items()]
    if len(notes) <= _MOST_REFUSALS:
        return notes
    in_all = f"{len(notes):,} events were refused in all"
    return [notes[0], *map(Remark, notes[1:_MOST_REFUSALS]), in_all]


def _left_out(which: str, events: Sequence[str]) -> str:
    return f"events {which} were left out: {len(events):,}, the first at {events[0]}"
