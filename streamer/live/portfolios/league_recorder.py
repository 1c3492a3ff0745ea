"""Records a league's ticks and events, if its config asks for that, and says when the recording fails."""

from collections.abc import Callable, Sequence

from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.events import Event
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.market.adapter import Tick
from streamer.market.quotes import QuoteBoard
from streamer.store.recording import Recorder


class LeagueRecorder:
    def __init__(
        self,
        config: Config,
        board: QuoteBoard,
        portfolios: Callable[[], Sequence[LivePortfolio]],
        alert: Callable[[Alert, int], None],
    ) -> None:
        self._board = board
        self._portfolios = portfolios
        self._alert = alert
        self._is_on = config.record.enabled
        self._is_failing = False
        self._recorder = Recorder(
            config.recordings, config.record, board, lambda: [portfolio.engine for portfolio in portfolios()]
        )

    def tick_taker(self) -> Callable[[int, Tick], bool]:
        """Returns what gives a tick to the board. With no recording, a tick pays nothing for one."""
        return self._take_and_record if self._is_on else self._board.accept

    def event(self, event: Event, to: Sequence[LivePortfolio], may_begin_a_file: bool = True) -> None:
        """A new file holds every engine as it is, so none may begin among the events of one commit."""
        if not self._is_on:
            return
        went_to_all = len(to) == len(self._portfolios())
        only = None if went_to_all else [portfolio.name for portfolio in to]
        self._recorder.event(event, only, may_begin_a_file)
        problem = self._recorder.problem
        if problem and not self._is_failing:
            self._alert(Alert.of(Kind.RECORDING_FAILED, problem=str(problem)), event.time)
        self._is_failing = problem is not None

    def start_file(self) -> None:
        if self._is_on:
            self._recorder.start_file()

    def close(self) -> None:
        self._recorder.close()

    def _take_and_record(self, now: int, tick: Tick) -> bool:
        is_alive = self._board.accept(now, tick)
        self._recorder.tick(now, tick)
        return is_alive
