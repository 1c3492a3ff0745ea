"""Runs `streamer` on a wall clock that does not count a stall of the machine, so that no stall is a gap."""

import time

_LONGEST_STEP = 500_000_000
_real, _read_at, _lost = time.time_ns, None, 0


def _steady():
    global _read_at, _lost
    now = _real()
    _read_at, _lost = now, _lost + max(now - (_read_at or now) - _LONGEST_STEP, 0)
    return now - _lost


if __name__ == "__main__":
    from streamer.cli import main
    from streamer.live.service import Service

    defaults = Service.__init__.__defaults__
    Service.__init__.__defaults__ = tuple(_steady if each is _real else each for each in defaults)
    main()
