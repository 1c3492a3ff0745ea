"""The command that shows the ranking of the top coins."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamer.cli.common import config_option, json_option, load_config, note, print_json, printable, show, table
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.config import Config
    from streamer.settings import Universe

_BEYOND_THE_LAST = 5


@click.command()
@config_option
@json_option
def universe(config_path: Path, as_json: bool) -> None:
    """Show the ranking of the top coins, and why a coin is out.

    It is the running daemon's last review. With no daemon, the exchange is asked, and nothing is stored.
    """
    config = load_config(config_path)
    if not config.settings.universe:
        raise InputError(f"{config_path} has no [universe]; `streamer init --top 20` writes a config with one")
    ranking = _ranking(config)
    _note_unmatched_names(ranking, config.settings.universe)
    if as_json:
        print_json(ranking)
    else:
        _show(ranking, config.settings.universe.last_rank + _BEYOND_THE_LAST)


def _ranking(config: "Config") -> dict[str, Any]:
    import asyncio

    from streamer.store import database
    from streamer.store.state import in_use

    path = config.state_file("sqlite")
    if not path.exists():
        return asyncio.run(_ask_the_exchange(config, members=[], last_ranking=None))
    with database.reading(path) as db:
        last_ranking = database.ranking(db)
        first_portfolio = database.states(db, "").get("")
    if last_ranking and in_use(path):
        return last_ranking | {"stored": True}
    members = first_portfolio["rare"]["settings"].get("members", []) if first_portfolio else []
    return asyncio.run(_ask_the_exchange(config, members, last_ranking))


async def _ask_the_exchange(
    config: "Config", members: list[str], last_ranking: dict[str, Any] | None
) -> dict[str, Any]:
    import time

    from streamer.feeds.loading import build_adapter
    from streamer.feeds.survey import Survey, unread_in
    from streamer.runtime import logs

    logs.configure()
    adapter = build_adapter(config)
    now = time.time_ns()
    try:
        found = await Survey(adapter).take(config.settings, members, now, unread_in(last_ranking))
    finally:
        await adapter.close()
    if found.problem:
        note(found.problem)
    return found.as_json(config.settings, now, adapter.simulated) | {"stored": False}


def _note_unmatched_names(ranking: dict[str, Any], universe: "Universe") -> None:
    from streamer.market.symbols import base_of
    from streamer.market.universe import unmatched_names

    for sentence in unmatched_names({base_of(coin["symbol"]) for coin in ranking["coins"]}, universe):
        note(sentence)


def _show(ranking: dict[str, Any], last_rank: int) -> None:
    from streamer.runtime.text import name_list

    rows = []
    out = defaultdict(list)
    for coin in ranking["coins"]:
        if coin["member"]:
            rows.append(_row(coin, f"member, but {coin['why']}" if coin["why"] else "member"))
        elif coin["rank"] is None:
            out[coin["why"]].append(coin["symbol"])
        elif coin["rank"] <= last_rank:
            rows.append(_row(coin, coin["why"]))
    show(
        _heading(ranking),
        "",
        table(["Rank", "Symbol", f"Traded, {ranking['quote']}", ""], rows, left=(1, 3)),
        "",
        *(printable(f"Out, {why}: {name_list(symbols)}") for why, symbols in out.items()),
    )


def _heading(ranking: dict[str, Any]) -> str:
    label = "SIMULATED volumes. " if ranking["simulated"] else ""
    whose = f"The daemon's review at {ranking['time'][:19]}Z" if ranking["stored"] else "What a review would find now"
    return f"{label}{whose}: the top {ranking['universe']['top']} over {ranking['universe']['window']}."


def _row(coin: dict[str, Any], standing: str) -> list[str]:
    from streamer.runtime.text import money

    if coin["rank"] is None:
        return ["-", coin["symbol"], "-", standing]
    value = f"{coin['value']:,.0f}" if coin["value"] >= 1000 else money(coin["value"])
    return [str(coin["rank"]), coin["symbol"], value, standing]
