"""What came of a command, for whoever gave it. An answer is stored with its command, so a retry gets the same one."""

from collections.abc import Sequence
from typing import Any

from streamer import messages
from streamer.alerts import Audience
from streamer.engine import Outcome, View
from streamer.events import Command
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.market.symbols import base_of
from streamer.market.trust import State
from streamer.runtime.text import name_list
from streamer.times import rfc3339
from streamer.trading.account import plain

DONE = "done"
NOT_DONE = "not done"
PARTLY_DONE = "partly done"

Answer = dict[str, Any]

_MOST_ERRORS = 5
_IN_DOUBT = "its price is in doubt; it is sold once that is settled, or after a fall by `liquidate --force`"
_WHY_UNSOLD = {
    State.LIVE: "less than the exchange's step",
    State.WIDE: "its quote is too wide; it is sold once that narrows, or to any bid by `liquidate --force`",
    State.IN_DOUBT: _IN_DOUBT,
    State.SUSPENDED: _IN_DOUBT,
}
_NO_PRICE = "no price to trade at; it is sold as soon as there is one"
_SWAP_IS_AHEAD = "it is sold once a trusted price settles its swap; a ratio of 1 withdraws that"


def of_one(portfolio: LivePortfolio, command: Command, outcome: Outcome) -> Answer:
    """The answer of a portfolio whose engine has just had the command."""
    view = portfolio.engine.view()
    remarks = [alert.message for alert in outcome.alerts if Audience.COMMAND in alert.kind.audience]
    return {
        "name": portfolio.name,
        "outcome": NOT_DONE if outcome.refusal else DONE,
        "repeat": False,
        "time": rfc3339(command.time),
        "state": portfolio.state_once_stored,
        "orders": len(outcome.trades.fills),
        "error": outcome.refusal,
        "message": "; ".join(remarks) or None,
        "unsold": _unsold(view, outcome, command.symbol) if command.action == "liquidate" else {},
        "equity": plain(messages.exact_equity(view)),
    }


def of_all(command_id: str, answers: Sequence[Answer]) -> Answer:
    """The first portfolio's answer, with the outcome, orders and errors of them all, and each one's own answer."""
    return {
        **answers[0],
        "id": command_id,
        "outcome": _joint_outcome(answers),
        "repeat": all(answer["repeat"] for answer in answers),
        "orders": sum(answer["orders"] for answer in answers),
        "error": _joint_error(answers),
        "portfolios": list(answers),
    }


def _joint_outcome(answers: Sequence[Answer]) -> str:
    outcomes = {answer["outcome"] for answer in answers}
    if len(outcomes) > 1:
        return PARTLY_DONE
    return str(outcomes.pop())


def _joint_error(answers: Sequence[Answer]) -> str | None:
    refusals = [answer for answer in answers if answer["error"]]
    if not refusals:
        return None
    if len(answers) == 1:
        return str(refusals[0]["error"])
    parts = [f"{answer['name']}: {answer['error']}" for answer in refusals[:_MOST_ERRORS]]
    if len(refusals) > _MOST_ERRORS:
        parts.append(f"{len(refusals) - _MOST_ERRORS} more refused it")
    done = [answer["name"] for answer in answers if not answer["error"]]
    if done:
        parts.append(f"it was done in {name_list(done)}")
    return "; ".join(parts)


def _unsold(view: View, outcome: Outcome, only: str) -> dict[str, str]:
    """Why each coin is still held, or `only` that one if it was named."""
    skipped = {order.symbol: str(order) for order in outcome.trades.skipped}
    unsold = {}
    for symbol, amount in view.account.coins.items():
        if only and symbol != only:
            continue
        coin = view.coins[symbol]
        if symbol in skipped:
            why = skipped[symbol]
        elif coin.announced_swap:
            why = _SWAP_IS_AHEAD
        else:
            why = _WHY_UNSOLD.get(coin.state, _NO_PRICE)
        unsold[symbol] = f"{plain(amount)} {base_of(symbol)}: {why}"
    return unsold
