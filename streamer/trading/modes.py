"""Whether a portfolio trades. Every change of mode is in `TABLE`."""

from enum import Enum, auto


class Mode(Enum):
    RUNNING = auto()
    PAUSED = auto()
    HALTED = auto()  # by the drawdown limit
    LIQUIDATING = auto()  # it sells each coin as soon as it can, and then stays paused
    LIQUIDATING_HALTED = auto()  # the same, and then stays halted

    def after(self, cause: "ModeCause") -> "Mode":
        return TABLE[self].get(cause, self)

    @property
    def is_liquidating(self) -> bool:
        return self in (Mode.LIQUIDATING, Mode.LIQUIDATING_HALTED)

    @property
    def is_halted(self) -> bool:
        return self in (Mode.HALTED, Mode.LIQUIDATING_HALTED)

    @property
    def shown(self) -> str:
        """The word for it in `status.state`."""
        if self is Mode.RUNNING:
            return "running"
        return "halted" if self.is_halted else "paused"


class ModeCause(Enum):
    PAUSE = auto()
    RESUME = auto()
    LIQUIDATE = auto()
    DRAWDOWN = auto()
    ALL_SOLD = auto()


TABLE: dict[Mode, dict[ModeCause, Mode]] = {
    Mode.RUNNING: {
        ModeCause.PAUSE: Mode.PAUSED,
        ModeCause.LIQUIDATE: Mode.LIQUIDATING,
        ModeCause.DRAWDOWN: Mode.HALTED,
    },
    Mode.PAUSED: {
        ModeCause.RESUME: Mode.RUNNING,
        ModeCause.LIQUIDATE: Mode.LIQUIDATING,
        ModeCause.DRAWDOWN: Mode.HALTED,
    },
    Mode.HALTED: {
        ModeCause.RESUME: Mode.RUNNING,
        ModeCause.LIQUIDATE: Mode.LIQUIDATING_HALTED,
    },
    Mode.LIQUIDATING: {
        ModeCause.PAUSE: Mode.PAUSED,
        ModeCause.RESUME: Mode.RUNNING,
        ModeCause.DRAWDOWN: Mode.LIQUIDATING_HALTED,
        ModeCause.ALL_SOLD: Mode.PAUSED,
    },
    Mode.LIQUIDATING_HALTED: {
        ModeCause.PAUSE: Mode.HALTED,
        ModeCause.RESUME: Mode.RUNNING,
        ModeCause.ALL_SOLD: Mode.HALTED,
    },
}
"""The next mode, by mode and cause. Any other cause leaves the mode as it is."""
