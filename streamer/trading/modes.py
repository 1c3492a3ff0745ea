"""Whether a portfolio trades. Every mode is in `TABLE`."""

from enum import StrEnum, auto


class Mode(StrEnum):
    RUNNING = auto()
    PAUSED = auto()
    HALTED = auto()
    LIQUIDATING = auto()
    LIQUIDATING_HALTED = auto()

    def after(self, cause: str) -> "Mode":
        return TABLE[self].get(cause, self)

    @property
    def is_liquidating(self) -> bool:
        return "all sold" in TABLE[self]

    @property
    def shown(self) -> str:
        """As `status.state` has it."""
        return self.after("all sold").value


TABLE: dict[Mode, dict[str, Mode]] = {
    Mode.RUNNING: {"pause": Mode.PAUSED, "liquidate": Mode.LIQUIDATING, "drawdown": Mode.HALTED},
    Mode.PAUSED: {"resume": Mode.RUNNING, "liquidate": Mode.LIQUIDATING, "drawdown": Mode.HALTED},
    Mode.HALTED: {"resume": Mode.RUNNING, "liquidate": Mode.LIQUIDATING_HALTED},
    Mode.LIQUIDATING: {
        "pause": Mode.PAUSED,
        "resume": Mode.RUNNING,
        "drawdown": Mode.LIQUIDATING_HALTED,
        "all sold": Mode.PAUSED,
    },
    Mode.LIQUIDATING_HALTED: {"pause": Mode.HALTED, "resume": Mode.RUNNING, "all sold": Mode.HALTED},
}
"""The next mode, by mode and cause. Any other cause changes nothing."""
