"""What the broker's retained messages say about a portfolio's past, and about another daemon of its name."""

from datetime import UTC, datetime

import msgspec

from streamer.alerts import Alert, Kind


class Claim(msgspec.Struct):
    """The part of a `status` or `portfolio` message that says whose it is, and how far that had come."""

    time: datetime | None = None
    life: str = ""
    run: str = ""
    seq: int = 0
    period: int = 0


class RetainedCheck:
    def __init__(self, name: str, ours: Claim) -> None:
        """`ours` is the portfolio as this run found it."""
        self._name = name
        self._ours = ours
        self._started = datetime.now(UTC)
        self._accused = False

    def of_the_past(self, payload: bytes) -> Alert | None:
        """For a message that was retained before this run published anything."""
        theirs = _claim(payload)
        ours = self._ours
        if self._accused or not (theirs.seq or theirs.period):
            return None
        if theirs.life and theirs.life != ours.life:
            kind = Kind.OTHER_LIFE
        elif theirs.seq > ours.seq or theirs.period > ours.period:
            kind = Kind.STATE_WENT_BACK
        else:
            return None
        self._accused = True
        counts = f"seq was {theirs.seq} and is {ours.seq}, period was {theirs.period} and is {ours.period}"
        return Alert.of(kind, name=self._name, counts=counts)

    def of_a_namesake(self, payload: bytes) -> Alert | None:
        """For a `status` that came after ours."""
        theirs = _claim(payload)
        if theirs.run == self._ours.run or not (theirs.time and theirs.time.tzinfo and theirs.time > self._started):
            return None
        return Alert.of(Kind.NAME_CLASH, name=self._name)


def _claim(payload: bytes) -> Claim:
    try:
        return msgspec.json.decode(payload, type=Claim)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return Claim()
