"""What one portfolio, or its benchmarks, may believe of a coin's price. See "Jumps and swaps" in docs/operations.md."""

import math
from dataclasses import dataclass

from tests.simulation.audit.rules import JUMP, REUSE
from tests.simulation.audit.tape import Tape, times_apart


@dataclass
class Price:
    tape: Tape
    trusted: float = 0.0
    value: float = 0.0
    close: float = 0.0
    is_live: bool = False
    doubt: str | None = None
    """After a jump it is "passing" if time will tell, and "suspended" if a person must."""
    jumped_to: float = 0.0
    announced: str | None = None

    def hear(self, jump):
        if not self.trusted:
            return
        if jump.before_had_lasted:
            self._note_lasting_level(jump.before)
        if not self.doubt:
            self.trusted = self.value = jump.before
        self.jumped_to = jump.after
        if self._is_the_old_level(jump.after):
            if self.doubt == "passing":
                self._end_the_doubt()
        elif jump.across_a_gap or jump.after >= self.trusted * REUSE:
            self.doubt = "suspended"
        elif not self.doubt:
            self.doubt = "passing"

    def look(self, now):
        """Takes the newest quote. Returns the ratio of a swap that was given ahead, if it is made now."""
        tape = self.tape
        if self.doubt and tape.has_lasted:
            self._note_lasting_level(tape.good.mid)
        has_a_price = self.has_a_good_quote(now)
        made = None
        if has_a_price and not self.doubt:  # it is made if the next price fits, though its jump has lasted meanwhile
            self.jumped_to = tape.good.mid
        if self.announced and (self.doubt or has_a_price) and self._fits(self.announced):
            made = self.announced
            self._convert(made)
        elif has_a_price and not self.doubt:
            self.announced = None

        self.is_live = has_a_price and not self.doubt
        is_believed = self.is_live or (self.trusted and not self.doubt)
        if is_believed and tape.good and tape.good.mid != self.trusted:
            self.trusted = self.value = tape.good.mid
        self.value = self._value(now)
        return made

    def has_a_good_quote(self, now):
        """A first price must not be one that has only just jumped."""
        return self.tape.is_listed and self.tape.is_fresh(now) and bool(self.trusted or self.tape.has_lasted)

    def takes_swap(self, ratio):
        if self.doubt:
            return ratio == "1" or self._fits(ratio)
        if self.is_live or not self.trusted:
            return False
        return ratio != "1" or bool(self.announced)

    def swap(self, ratio):
        """Returns whether it is made now. With no jump yet it is kept, and a ratio of 1 withdraws it."""
        if self.doubt:
            self._convert(ratio)
            return True
        self.announced = None if ratio == "1" else ratio
        return False

    @property
    def is_doubtful(self):
        return bool(self.doubt) or self.value != self.trusted

    @property
    def is_quiet(self):
        return bool(self.trusted) and self.tape.is_listed and not (self.is_live or self.doubt or self.tape.wide)

    def _value(self, now):
        tape = self.tape
        if self.is_live or not self.trusted:
            return self.trusted
        has_wide_quote = tape.wide and not self.announced
        if self.doubt:
            lower = min(tape.good.mid, self.trusted)
            return min(self._inside_the_quote(lower, now), self.trusted) if has_wide_quote else lower
        value = self._inside_the_quote(self.trusted, now) if has_wide_quote else self.value
        may_be_higher = tape.wide and tape.is_listed and value < self.trusted * JUMP
        return value if may_be_higher else min(value, self.trusted)

    def _inside_the_quote(self, price, now):
        return min(max(price, self.tape.bid(now)), self.tape.wide.ask)

    def _note_lasting_level(self, level):
        if self.doubt == "passing" or (self.doubt and self._is_the_old_level(level)):
            self._end_the_doubt()

    def _end_the_doubt(self):
        self.doubt = None
        self.value = self.trusted

    def _is_the_old_level(self, level):
        return times_apart(level, self.trusted) < math.sqrt(JUMP)

    def _fits(self, ratio):
        """Does the ratio explain most of the jump, and leave less than one?"""
        left = times_apart(self.jumped_to * float(ratio), self.trusted)
        return left < min(math.sqrt(times_apart(self.jumped_to, self.trusted)), JUMP)

    def _convert(self, ratio):
        self.trusted = self.value = self.trusted / float(ratio)
        self.close /= float(ratio)
        self.doubt = None
        self.announced = None
