"""Makes a command of what a person gave. Its id is theirs to choose, so that a retry can be told from a new one."""

import re
import unicodedata
import uuid
from collections.abc import Mapping
from typing import cast, get_args

from msgspec.structs import replace

from streamer.errors import InputError
from streamer.events import Action, Command
from streamer.market.symbols import normalise

_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")


def new_id() -> str:
    return uuid.uuid4().hex


def checked_id(given: object) -> str:
    if not (isinstance(given, str) and _ID.fullmatch(given)):
        raise InputError("a command's id must be a text of 1 to 64 letters, digits, hyphens and underscores")
    return given


def parsed(action: str, arguments: Mapping[str, object], source: str, command_id: str | None, quote: str) -> Command:
    if action not in get_args(Action):
        raise InputError(f"the commands are {', '.join(get_args(Action))}")
    unknown = arguments.keys() - {"symbol", "ratio", "amount", "force", "balances", "seq", "count_as"}
    if unknown:
        advice = '; give the balances as {"balances": {"BTC": "0.31"}}' if action == "reconcile" else ""
        raise InputError(f"{action} takes no {min(unknown)}{advice}")
    texts = {key: _text(value) for key, value in arguments.items()}
    if "symbol" in texts and (arguments["symbol"] is None or not texts["symbol"]):  # it must not come to mean all
        raise InputError(f"the symbol to {action} is empty")
    force = texts.pop("force", "false").lower()
    if force not in ("true", "false"):
        raise InputError("force must be true or false")
    command_id = new_id() if command_id is None else checked_id(command_id)
    command = Command(
        0,
        cast(Action, action),
        command_id,
        source,
        symbol=texts.get("symbol", ""),
        ratio=texts.get("ratio", ""),
        amount=texts.get("amount", ""),
        force=force == "true",
        balances=_balances(arguments.get("balances", {})),
        seq=_seq(arguments.get("seq")),
        count_as="" if arguments.get("count_as") is None else texts["count_as"],
    )
    return with_whole_symbol(command, quote)


def _text(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip()


def _balances(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError('the balances must be amounts by the name of a coin, such as {"BTC": "0.31"}')
    return {str(name): _text(amount) for name, amount in given.items()}


def _seq(given: object) -> int | None:
    if given is None:
        return None
    if not re.fullmatch(r"[0-9]{1,19}", _text(given)):
        raise InputError("seq must be a whole number from 0")
    return int(_text(given))


def with_whole_symbol(command: Command, quote: str) -> Command:
    if not command.symbol:
        return command
    names_its_quote = any(separator in command.symbol for separator in "/-_")
    symbol = command.symbol if names_its_quote else f"{command.symbol}/{quote}"
    return replace(command, symbol=normalise(symbol))
