"""All that an engine remembers. Only this package and `streamer.store.snapshot` may touch it."""

from dataclasses import dataclass, field

from streamer.engine.delay import DelayedTargets
from streamer.market.quotes import NEVER
from streamer.scoring.game import Game
from streamer.scoring.scoreboard import Scoreboard
from streamer.settings import Settings
from streamer.times import period_end, period_start
from streamer.trading.portfolio import Portfolio


@dataclass
class EngineState:
    settings: Settings
    scoreboard: Scoreboard
    first_assets: int
    """The number of assets that the learner was made for. Some learners take their step size from it."""
    portfolio: Portfolio = field(default_factory=Portfolio)
    delayed: DelayedTargets = field(default_factory=DelayedTargets)
    life: str = ""
    """Tells this portfolio from any other that had its name."""
    begun: bool = False
    """It has had a close or moved money. Until then no change of the config can spoil anything."""
    simulated: bool | None = None
    periods: int = 0
    """The number of closes so far."""
    closed_at: int = NEVER + 1
    """When the present period began."""
    period_end: int = NEVER
    last_close_had_prices: bool = False

    @property
    def game(self) -> Game:
        return self.scoreboard.game

    @property
    def symbols(self) -> list[str]:
        return list(self.portfolio.roster)

    @property
    def assets(self) -> list[str]:
        return self.settings.with_any_cash(self.symbols)

    def count_closes(self, count: int, now: int) -> None:
        self.periods += count
        self.begun = True
        self.closed_at = period_start(now, self.settings.period_ns)
        self.period_end = period_end(now, self.settings.period_ns)
