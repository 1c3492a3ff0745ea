"""The command that shows the ranking of the top coins."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamer.cli.common import config_option, json_option, load_config, print_json, printable, show, table
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.config import Config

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
    if as_json:
        print_json(ranking)
    else:
        _show(ranking, config.settings.universe.last_rank + _BEYOND_THE_LAST)


def _ranking(config: "Config") -> dict[str, Any]:
    import asyncio
    import time

    from streamer.feeds.loading import build_adapter
    from streamer.feeds.survey import Survey
    from streamer.runtime import logs
    from streamer.store import database
    from streamer.store.state import in_use

    path, members = config.state_file("sqlite"), list[str]()
    if path.exists():
        with database.reading(path) as db:
            stored, first = database.ranking(db), database.states(db, "").get("")
        if stored and in_use(path):
            return stored | {"stored": True}
        members = first["rare"]["settings"].get("members", []) if first else []

    async def ask() -> dict[str, Any]:
        adapter, now = build_adapter(config), time.time_ns()
        try:
            found = await Survey(adapter).take(config.settings, members, now)
        finally:
            await adapter.close()
        return found.as_json(config.settings, now, adapter.simulated) | {"stored": False}

    logs.configure()
    return asyncio.run(ask())


def _show(ranking: dict[str, Any], last_rank: int) -> None:
    from streamer.runtime.text import money, name_list

    rows, out = [], defaultdict(list)
    for coin in ranking["coins"]:
        if coin["rank"] is None:
            out[coin["why"]].append(coin["symbol"])
        elif coin["rank"] <= last_rank or coin["member"]:
            value = f"{coin['value']:,.0f}" if coin["value"] >= 1000 else money(coin["value"])
            rows.append([str(coin["rank"]), coin["symbol"], value, coin["why"] or "member"])
    own, when = ranking["universe"], ranking["time"][:19]
    whose = f"The daemon's review at {when}Z" if ranking["stored"] else "What a review would find now"
    show(
        f"{'SIMULATED volumes. ' * ranking['simulated']}{whose}: the top {own['top']} over {own['window']}.",
        "",
        table(["Rank", "Symbol", f"Traded, {ranking['quote']}", ""], rows, left=(1, 3)),
        "",
        *(printable(f"Out, {why}: {name_list(symbols)}") for why, symbols in out.items()),
    )
