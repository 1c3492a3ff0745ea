"""The rules for when to close, over arbitrary runs of stops, gaps and clock steps."""

from hypothesis import given
from hypothesis import strategies as st

from streamer.live.timing.schedule import PATIENCE, Continuity, Schedule
from streamer.times import DAY, HOUR, MINUTE, SECOND, period_end, period_start

NOON = 20_000 * DAY + 12 * HOUR
LOOK = SECOND // 2


class Machine:
    """Drives a schedule as the daemon does. After a gap, prices take two looks to come."""

    def __init__(self, period, now=NOON):
        self.period, self.now, self.stored, self.blank = period, now, None, True
        self.market, self.closes, self.steps = "all", [], []
        self.start()

    def start(self):
        self.schedule = Schedule(self.period, self.now, self.stored, self.blank)
        self.continuity, self.warm = Continuity(self.now), 0

    def run(self, length):
        for _ in range(length // LOOK):
            self.now += LOOK
            if self.continuity.broken(self.now):
                self.schedule.interrupt(self.now)
                self.warm = 0
            self.warm += 1
            priced = self.market if self.warm > 2 else "none"
            self.steps.append(step := self.schedule.look(self.now, priced))
            if step.close:
                assert priced != "none" or ((step.close == "on time" and self.warm * LOOK >= PATIENCE) or self.warm > 2)
                self.closes.append((step.close, self.now, priced))
                self.stored, self.blank = period_end(self.now, self.period), priced == "none"
                self.schedule.closed(whole=not self.blank)

    def kinds(self):
        return [kind for kind, _, _ in self.closes]


periods = st.sampled_from([SECOND, 2 * SECOND, MINUTE, HOUR, DAY])
lengths = st.sampled_from([SECOND, 11 * SECOND, 2 * MINUTE, 12 * HOUR - 5 * SECOND, DAY, 365 * DAY])
forward = [
    st.tuples(st.just("run"), st.integers(1, 30).map(lambda n: n * SECOND)),
    st.tuples(st.sampled_from(["stop", "sleep"]), lengths),
    st.tuples(st.just("market"), st.sampled_from(["none", "some", "all"])),
]


def play(machine, happenings):
    for what, value in happenings:
        if what == "run":
            machine.run(value)
        elif what == "market":
            machine.market = value
        else:
            machine.now += -value if what == "back" else value
            if what == "stop":
                machine.start()


@given(periods, st.lists(st.one_of(forward), max_size=20))
def test_no_period_closes_twice_and_a_debt_is_paid_once(period, happenings):
    play(machine := Machine(period), happenings)
    ends = [period_start(now, period) for kind, now, _ in machine.closes if kind == "on time"]
    assert ends == sorted(set(ends))
    priced = [(kind, period_start(now, period)) for kind, now, priced in machine.closes if priced != "none"]
    assert len({end for _, end in priced}) >= sum(kind == "late" for kind, _ in priced)


@given(
    periods,
    st.lists(st.one_of(*forward, st.tuples(st.just("back"), lengths)), max_size=20),
    st.sampled_from(["some", "all"]),
)
def test_whatever_happened_it_recovers_by_itself(period, happenings, market):
    play(machine := Machine(period), happenings)
    machine.market = market
    machine.run(25 * SECOND)
    assert machine.schedule.due - machine.now <= 2 * period + PATIENCE
    assert machine.schedule.behind or not machine.schedule.needs_catch_up
    closed, machine.now = len(machine.closes), machine.schedule.due - 20 * SECOND if period > MINUTE else machine.now
    machine.run(150 * SECOND if period == MINUTE else 30 * SECOND)
    assert "on time" in machine.kinds()[closed:]


def test_a_machine_that_is_off_every_midnight_closes_once_a_day():
    machine = Machine(DAY)
    for _ in range(5):
        machine.run(MINUTE)
        play(machine, [("stop", DAY - MINUTE)])
    assert machine.kinds() == ["late"] * 5 and sum(step.missed is not None for step in machine.steps) == 4


def test_it_opens_in_seconds_and_one_silent_symbol_delays_it_little():
    for market, wait in [("all", 4.5), ("some", 11.5)]:
        machine = Machine(DAY)
        machine.market = market
        machine.run(MINUTE)
        assert machine.closes == [("late", NOON + wait * SECOND, market)]


def test_a_small_step_back_over_midnight_is_waited_out():
    machine = Machine(DAY, NOON + 12 * HOUR - 10 * SECOND)
    play(machine, [("run", 20 * SECOND), ("back", 15 * SECOND), ("run", 30 * SECOND)])
    assert machine.kinds() == ["late", "on time"] and [step.clock for step in machine.steps if step.clock] == ["behind"]
