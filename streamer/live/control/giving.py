"""Gives a command to a daemon in another process, and finds out what came of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from streamer.config import Config
from streamer.errors import InputError, StateError
from streamer.live.control import http_client
from streamer.live.control.parsing import checked_id, new_id, parsed

if TYPE_CHECKING:
    from streamer.store.portfolio_records import StoredCommand

SECONDS = 20.0


class NotKnownYet(StateError):
    """The command may have reached the daemon, which has not said what came of it."""

    def __init__(self, why: str, command_id: str) -> None:
        super().__init__(why)
        self.command_id = command_id


def give(
    config: Config, action: str, name: str | None, arguments: Mapping[str, Any], command_id: str | None = None
) -> list[dict[str, Any]]:
    """Returns each portfolio's answer. Any error but NotKnownYet means that the command was not done."""
    may_be_a_retry = command_id is not None
    command_id = new_id() if command_id is None else checked_id(command_id)
    try:
        if action in ("liquidate", "resume") and "symbol" in arguments:
            _refuse_an_earlier_release(config, action, name)
        answer = http_client.ask(config, f"/api/commands/{action}", name, dict(arguments), SECONDS, command_id)
    except (http_client.NoAnswer, http_client.NotLetIn) as error:
        if may_be_a_retry or isinstance(error, http_client.AnswerLost):
            stored = _from_the_state_file(config, name, command_id, error)
            command = parsed(action, arguments, "http", command_id, config.settings.quote)
            return [each.answer_to(command) | {"repeat": may_be_a_retry} for each in stored]
        raise
    # A daemon of an earlier release may still be running, and the first of them had no league.
    return answer.get("portfolios") or [{**answer, "name": config.settings.name}]


def _refuse_an_earlier_release(config: Config, action: str, name: str | None) -> None:
    """A daemon of one may still be running, and would pass over the coin and act on everything."""
    try:
        status = http_client.ask(config, "/api/status", name, seconds=SECONDS)
    except http_client.AnswerLost as error:
        raise http_client.NoAnswer(str(error)) from None  # the command itself has not been sent
    if "stopped" not in status["portfolio"]:
        raise StateError(f"the running daemon is of an earlier release, which cannot {action} one coin; restart it")


def _from_the_state_file(config: Config, name: str | None, command_id: str, error: StateError) -> list["StoredCommand"]:
    """A command that is stored has its answer there. One that is not can still be done, while a daemon runs."""
    # These bring in numpy, which asking a daemon does without.
    from streamer.store import database
    from streamer.store.portfolio_records import PortfolioRecords
    from streamer.store.state import in_use

    path = config.state_file("sqlite")
    was_sent = isinstance(error, http_client.AnswerLost)
    if not (was_sent or path.exists()):
        raise error
    portfolios = config.portfolios if name is None else [config.named(name)]
    try:
        # In this order: a daemon that has stopped can add nothing after the file is read.
        is_running = in_use(path)
        with database.reading(path) as db:
            stored = [PortfolioRecords(db, config.key(each.name)).command(command_id) for each in portfolios]
    except (InputError, OSError):
        raise NotKnownYet(str(error), command_id) from None

    found = [command for command in stored if command]
    if len(found) == len(portfolios):
        return found
    if found or is_running:
        raise NotKnownYet(str(error), command_id)
    if was_sent:
        raise StateError("the daemon stopped before it had carried out the command")
    raise error
