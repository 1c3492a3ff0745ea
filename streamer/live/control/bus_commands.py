"""Takes the commands that come over the bus, and answers those that are signed."""

from streamer import messages
from streamer.alerts import Alert, Kind
from streamer.bus import commands
from streamer.errors import InputError, Refused, StateError
from streamer.live.control.commands import Controls
from streamer.live.control.parsing import with_whole_symbol
from streamer.live.portfolios.answers import NOT_DONE, Answer
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.timekeeper import Timekeeper
from streamer.messages import Message
from streamer.runtime.logs import log
from streamer.times import SECOND

_SECONDS_BETWEEN_ALERTS = 10
_PUBLISHED = ("outcome", "repeat", "error", "orders", "message", "unsold")


class BusCommands:
    def __init__(self, league: League, timekeeper: Timekeeper, controls: Controls, token: str) -> None:
        self._league = league
        self._timekeeper = timekeeper
        self._controls = controls
        self._token = token
        self._alerted_at = 0

    async def take(self, portfolio: LivePortfolio, payload: bytes, retained: bool) -> Message | None:
        """Returns the answer to publish. There is none for a payload that is not known to be the owner's."""
        now = self._timekeeper.catch_up()
        try:
            command = commands.verify(payload, retained, self._token, portfolio.name)
        except Refused as reason:
            self._report(portfolio, reason, now)
            return None
        except commands.Mistaken as mistake:
            self._report(portfolio, mistake, now)
            return self._message(portfolio, mistake.command_id, mistake.action, _not_done(str(mistake)), now)
        try:
            if portfolio.records.command(command.id) is None:
                commands.refuse_if_expired(command, now)
            answer = await self._controls.give(with_whole_symbol(command, portfolio.settings.quote), [portfolio])
        except (Refused, StateError, InputError) as reason:
            self._report(portfolio, reason, now)
            answer = _not_done(str(reason))
        return self._message(portfolio, command.id, command.action, answer, now)

    def _message(self, portfolio: LivePortfolio, command_id: str, action: str, answer: Answer, now: int) -> Message:
        fields = {key: answer[key] for key in _PUBLISHED}
        simulated = self._league.simulated() or portfolio.engine.simulated
        return messages.message("answers", now, simulated, id=command_id, action=action, **fields)

    def _report(self, portfolio: LivePortfolio, reason: Exception, now: int) -> None:
        """Anyone who can publish can cause a refusal, so not each may cost a write to the disk."""
        alert = Alert.of(Kind.COMMAND_REFUSED, why=f"a command from the bus was refused: {reason}")
        if abs(now - self._alerted_at) >= _SECONDS_BETWEEN_ALERTS * SECOND:
            self._alerted_at = now
            self._league.alert(alert, now, [portfolio])
        else:
            log.warning(alert.message, kind=alert.kind.value)


def _not_done(reason: str) -> Answer:
    return {"outcome": NOT_DONE, "repeat": False, "error": reason, "orders": 0, "message": None, "unsold": {}}
