"""How much a run's notes matter. One that is neither a warning nor a remark tells of what changed the result."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.alerts import Alert, Kind
from streamer.research.reports.words import WARNING


class Remark(str):
    """A note that is only background. It is counted, and shown in the report or when the details are asked for."""

    __slots__ = ()


class Notes(NamedTuple):
    warnings: list[str]
    changes: list[str]
    remarks: list[str]


def by_weight(notes: Sequence[str]) -> Notes:
    found = Notes([], [], [])
    for note in notes:
        if note.startswith(WARNING):
            found.warnings.append(note)
        elif isinstance(note, Remark):
            found.remarks.append(note)
        else:
            found.changes.append(note)
    return found


def is_grave(alert: Alert) -> bool:
    """Such an alert tells of something that changed the result, and that the user may want to put right."""
    return alert.kind.rank.is_grave or alert.kind is Kind.COMMAND_REFUSED


def note_of_alert(alert: Alert) -> str:
    message = alert.message_in_a_backtest
    return message if is_grave(alert) else Remark(message)
