"""The commands that watch and steer a daemon."""

import sys
from pathlib import Path
from typing import Any

import click

from streamer.cli.common import (
    config_option,
    console,
    json_option,
    load_config,
    note,
    portfolio_option,
    print_json,
    printable,
    show,
)
from streamer.errors import InputError, StateError
from streamer.runtime.text import money, name_list

_EXIT_NOT_KNOWN = 3
_id_option = click.option(
    "--id",
    "command_id",
    metavar="ID",
    help="A name for this command. Given again with the same one, it is not done twice.",
)


@click.command()
@config_option
@portfolio_option("the first")
@json_option
def status(config_path: Path, portfolio: str | None, as_json: bool) -> None:
    """Show a portfolio's holdings and health.

    When the daemon is stopped, they come from its state file.
    """
    from streamer.cli.status_view import render
    from streamer.live.control import http_client

    found, _ = http_client.status(load_config(config_path), portfolio)
    if as_json:
        print_json(found)
    else:
        show(render(found))


@click.command()
@config_option
@json_option
def league(config_path: Path, as_json: bool) -> None:
    """Rank the portfolios, and say whose lead is more than luck."""
    from streamer.cli.league_view import render
    from streamer.live.control import http_client

    found, rows = http_client.status(load_config(config_path), None, of_league=True)
    if as_json:
        print_json(rows)
    else:
        show(render(found, rows, console().width))


@click.command()
@config_option
def dashboard(config_path: Path) -> None:
    """Print the dashboard's link, with the token for its controls."""
    from streamer.live.control.http_client import web_url
    from streamer.store.token import read_token

    config = load_config(config_path)
    click.echo(f"{web_url(config)}/#token={read_token(config.state_file('token'))}")


@click.command()
@config_option
@portfolio_option("all")
@click.argument("topics", nargs=-1)
@click.option("--count", type=click.IntRange(min=1), help="Stop after this many messages.")
def tail(config_path: Path, portfolio: str | None, topics: tuple[str, ...], count: int | None) -> None:
    """Print the portfolios' messages as they cross the bus.

    TOPICS are any of orders, fills, journal, portfolio, status, alerts and answers; the default is all.
    """
    import asyncio
    from contextlib import suppress

    from streamer.cli.tailing import print_messages
    from streamer.config import checked_name

    config = load_config(config_path)
    if config.bus.off:
        raise InputError(f'{config.source}: bus.url is "off", so there is nothing to follow')
    portfolios = [config.named(portfolio)] if portfolio else config.portfolios
    ends = [checked_name(topic, "topic") for topic in topics] or ["#"]
    filters = [f"streamer/{each.name}/{end}" for each in portfolios for end in ends]
    with suppress(KeyboardInterrupt):
        asyncio.run(print_messages(config, filters, count))


def _command(action: str, text: str, *arguments: str) -> click.Command:
    def command(config_path: Path, portfolio: str | None, command_id: str | None, **given: str | bool) -> None:
        named = {key: value for key, value in given.items() if value is not None}
        _give(config_path, action, portfolio, named, command_id)

    for argument in reversed(arguments):
        command = click.argument(argument)(command)
    if action in ("liquidate", "resume"):
        command = click.argument("symbol", required=False, metavar="[COIN]")(command)
    command = _id_option(command)
    if action == "liquidate":
        force = "Also sell now into a wide quote, or at a fallen price that is in doubt."
        command = click.option("--force", is_flag=True, help=force)(command)
    whose = portfolio_option("the only one" if action in ("deposit", "withdraw") else "all")
    return click.command(action, help=text)(config_option(whose(command)))


@click.command()
@config_option
@portfolio_option("the only one")
@click.argument("balances", nargs=-1, required=True, metavar="COIN=AMOUNT...")
@click.option("--seq", type=click.IntRange(min=0), metavar="N", help="The last rebalance that you have finished with.")
@click.option(
    "--count-as",
    type=click.Choice(["result", "transfer"]),
    help="The difference is what the real fills gained or cost, or money paid in or out.",
)
@_id_option
def reconcile(
    config_path: Path,
    portfolio: str | None,
    balances: tuple[str, ...],
    seq: int | None,
    count_as: str | None,
    command_id: str | None,
) -> None:
    """Set balances to those of a real account, as in BTC=0.31 USD=120."""
    amounts: dict[str, str] = {}
    for balance in balances:
        coin, equals, amount = balance.partition("=")
        if not equals:
            raise InputError(f"write each balance as COIN=AMOUNT with no space, as in BTC=0.31, and not as {balance}")
        if coin in amounts:
            raise InputError(f"the report names {coin} twice")
        amounts[coin] = amount
    _give(config_path, "reconcile", portfolio, {"balances": amounts, "seq": seq, "count_as": count_as}, command_id)


def _give(config_path: Path, action: str, portfolio: str | None, given: dict[str, Any], command_id: str | None) -> None:
    from streamer.live.control.giving import NotKnownYet, give

    config = load_config(config_path)
    try:
        answers = give(config, action, portfolio, given, command_id)
    except NotKnownYet as unknown:
        advice = f"To find out, give it again with --id {unknown.command_id}, and it is done once at most."
        click.echo(printable(f"not known yet: {unknown}, and the command may still be done.\n{advice}"), err=True)
        sys.exit(_EXIT_NOT_KNOWN)
    except StateError as error:
        raise StateError(f"not done: {error}") from None
    _report(action, answers, config.settings.quote)


def _report(action: str, answers: list[dict[str, Any]], quote: str) -> None:
    """Prints a line for each portfolio, and raises if any refused."""
    if len(answers) == 1 and answers[0]["error"]:
        raise StateError(f"refused{_when_if_earlier(answers[0])}: {answers[0]['error']}")
    for answer in answers:
        click.echo(printable(_in_words(action, answer, quote)), err=bool(answer["error"]))
    refused = [answer["name"] for answer in answers if answer["error"]]
    done = [answer["name"] for answer in answers if not answer["error"]]
    if refused and done:
        raise StateError(f"done in {name_list(done)}, but refused by {name_list(refused)}")
    if refused:
        raise StateError("refused by every portfolio")


def _when_if_earlier(answer: dict[str, Any]) -> str:
    return f" at {answer['time'][:19]}Z" if answer.get("repeat") else ""


def _in_words(action: str, answer: dict[str, Any], quote: str) -> str:
    name = answer["name"]
    if answer["error"]:
        return f"{name} refused{_when_if_earlier(answer)}: {answer['error']}"
    if answer.get("repeat"):
        parts = [f"{name} did this{_when_if_earlier(answer)}, and has not done it again"]
        equity_is = "equity was then"
    else:
        parts = [f"{name} is {answer['state']}"]
        equity_is = "equity is now"
    if action in ("rebalance", "liquidate") or answer["orders"]:
        parts.append(f"{answer['orders']} orders filled")
    if action in ("deposit", "withdraw", "swap", "write-off", "reconcile"):
        parts.append(f"{equity_is} {money(answer['equity'], quote)}")
    if answer.get("message"):
        parts.append(answer["message"])
    unsold = [f"  unsold: {symbol}, {why}" for symbol, why in answer.get("unsold", {}).items()]
    return "\n".join(["; ".join(parts), *unsold])


@click.command()
@config_option
def reload(config_path: Path) -> None:
    """Apply the config file to the running daemon.

    All of it is checked first, so a bad file changes nothing. SIGHUP does the same.
    """
    from streamer.live.control import http_client

    answer = http_client.reload(load_config(config_path))
    lines = [f"changed  {line}" for line in answer["changed"]] or ["Nothing that runs has changed."]
    lines += [f"waiting  {key} changes only at a restart" for key in answer["restart"]]
    click.echo(printable("\n".join(lines)))
    for text in answer["notes"]:
        note(text)


COMMANDS = [
    status,
    league,
    dashboard,
    tail,
    _command("pause", "Stop trading, but go on learning."),
    _command("resume", "Trade again after a pause, a sale or a drawdown halt; or lift the stop of COIN."),
    _command("rebalance", "Trade to the target now, whatever the band."),
    _command("liquidate", "Sell everything to cash, and pause; or sell only COIN, and keep out of it."),
    _command("swap", "Convert a holding after a token swap: 1 old coin = RATIO new.", "symbol", "ratio"),
    _command("write-off", "End a holding that cannot be sold, as a loss.", "symbol"),
    _command("deposit", "Pay in AMOUNT of the quote currency.", "amount"),
    _command("withdraw", "Take out AMOUNT, and sell what that needs.", "amount"),
    reconcile,
    reload,
]
