"""Whether a portfolio trades. Every change of mode is in `TABLE`.

A person sets one of four modes. The drawdown limit can halt any of them, which only `resume` undoes.
"""

from enum import Enum, auto


class Mode(Enum):
    RUNNING = auto()
    PAUSED = auto()
    LIQUIDATING = auto()  # it sells each coin as soon as it can
    LIQUIDATED = auto()  # it has sold all that it could, and makes no more orders
    HALTED = auto()  # it does not rebalance, but a stop still sells
    PAUSED_HALTED = auto()
    LIQUIDATING_HALTED = auto()
    LIQUIDATED_HALTED = auto()

    def after(self, cause: "ModeCause") -> "Mode":
        return TABLE[self].get(cause, self)

    @property
    def is_liquidating(self) -> bool:
        return self in (Mode.LIQUIDATING, Mode.LIQUIDATING_HALTED)

    @property
    def is_halted(self) -> bool:
        return self in (Mode.HALTED, Mode.PAUSED_HALTED, Mode.LIQUIDATING_HALTED, Mode.LIQUIDATED_HALTED)

    @property
    def lets_stops_act(self) -> bool:
        return self in (Mode.RUNNING, Mode.HALTED)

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
    NOT_SOLD = auto()  # the real account turns out still to hold coins


_COMMANDS = {
    ModeCause.PAUSE: Mode.PAUSED,
    ModeCause.RESUME: Mode.RUNNING,
    ModeCause.LIQUIDATE: Mode.LIQUIDATING,
}
_COMMANDS_WHEN_HALTED = {
    ModeCause.PAUSE: Mode.PAUSED_HALTED,
    ModeCause.RESUME: Mode.RUNNING,
    ModeCause.LIQUIDATE: Mode.LIQUIDATING_HALTED,
}

TABLE: dict[Mode, dict[ModeCause, Mode]] = {
    Mode.RUNNING: {**_COMMANDS, ModeCause.DRAWDOWN: Mode.HALTED},
    Mode.PAUSED: {**_COMMANDS, ModeCause.DRAWDOWN: Mode.PAUSED_HALTED},
    Mode.LIQUIDATING: {**_COMMANDS, ModeCause.DRAWDOWN: Mode.LIQUIDATING_HALTED, ModeCause.ALL_SOLD: Mode.LIQUIDATED},
    Mode.LIQUIDATED: {**_COMMANDS, ModeCause.DRAWDOWN: Mode.LIQUIDATED_HALTED, ModeCause.NOT_SOLD: Mode.LIQUIDATING},
    Mode.HALTED: _COMMANDS_WHEN_HALTED,
    Mode.PAUSED_HALTED: _COMMANDS_WHEN_HALTED,
    Mode.LIQUIDATING_HALTED: {**_COMMANDS_WHEN_HALTED, ModeCause.ALL_SOLD: Mode.LIQUIDATED_HALTED},
    Mode.LIQUIDATED_HALTED: {**_COMMANDS_WHEN_HALTED, ModeCause.NOT_SOLD: Mode.LIQUIDATING_HALTED},
}
"""The next mode, by mode and cause. Any other cause leaves the mode as it is."""
