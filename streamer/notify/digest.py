"""Gathers what a person should hear into few messages. It reads no clock."""

import re

from streamer.market.alerts import listing

MOST_LINES = 20
BURST = 4
"""Messages that may go out in quick succession. After them, one in `SECONDS_A_MESSAGE`."""
SECONDS_A_MESSAGE = 900.0
_LONGEST_LINE = 300
_MARKUP = str.maketrans("<>[]*_`@", "\u2039\u203a()\u2217\u02cd'\uff20")


def as_text(text: str) -> str:
    """Many services read tags, links and mentions even in plain text, and a venue's words must be none of those."""
    line = "".join(c if c.isprintable() else " " for c in text)[:_LONGEST_LINE]
    return re.sub(r"(?<=\w)\u02cd(?=\w)", "_", line.translate(_MARKUP))


class Digest:
    def __init__(self, batch_seconds: float) -> None:
        self._batch = batch_seconds
        self._lines: dict[
            str, tuple[str, dict[str, int]]
        ] = {}  # by subject: the newest text, and each portfolio's count
        self._urgent: dict[str, float] = {}
        self._left_out = 0
        self._since = self._empty_at = 0.0
        self._hurried = False

    def __bool__(self) -> bool:
        return bool(self._lines)

    def add(self, now: float, subject: str, text: str, portfolio: str, urgent: bool = False) -> None:
        """A later line on the same `subject` replaces the earlier. An `urgent` one does not wait for the allowance."""
        if not self._lines:
            self._since = now
        if subject not in self._lines and len(self._lines) >= MOST_LINES * (1 + urgent):
            self._left_out += 1
            return
        _, counts = self._lines.pop(subject, ("", {}))
        self._lines[subject] = as_text(text), {**counts, portfolio: counts.get(portfolio, 0) + 1}
        if urgent and now >= self._urgent.get(kind := subject.partition(" ")[0], 0.0):
            self._urgent[kind], self._hurried = now + SECONDS_A_MESSAGE, True

    def due(self) -> float:
        allowed = 0.0 if self._hurried else self._empty_at - (BURST - 1) * SECONDS_A_MESSAGE
        return max(self._since + self._batch, allowed)

    def take(self, now: float, portfolios: int) -> str:
        lines = []
        for text, counts in self._lines.values():
            whose = f"{listing(list(counts))}: " if len(counts) < portfolios else ""
            lines.append(whose + text + (f" ({times} times)" if (times := max(counts.values())) > 1 else ""))
        lines += [f"And {self._left_out} more; see `streamer status`."] * bool(self._left_out)
        self._empty_at = min(max(self._empty_at, now), now + (BURST - 1) * SECONDS_A_MESSAGE) + SECONDS_A_MESSAGE
        self._lines, self._left_out, self._hurried = {}, 0, False
        return "\n".join(lines)
