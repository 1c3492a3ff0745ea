"""A new config for a running daemon. All of it is checked first, and then it is one commit."""

from typing import Any

from msgspec.structs import replace

from streamer import config as configs
from streamer.config import Config
from streamer.config.changes import changes, while_running
from streamer.errors import InputError, StateError, describe
from streamer.live.control.settings_in_force import unapplied
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.timing.timekeeper import Timekeeper
from streamer.market.alerts import Alert

_MOST_IN_AN_ALERT = 10


class Reloader:
    def __init__(self, league: League, timekeeper: Timekeeper, publishing: Publishing, own_adapter: bool) -> None:
        """With an adapter object of the caller's own, the adapter that a config names is not used."""
        self._league, self._timekeeper, self._publishing, self._own_adapter = (
            league,
            timekeeper,
            publishing,
            own_adapter,
        )
        self._compared: tuple[object, dict[str, Any]] | None = None

    async def reload(self, wanted: Config | None = None) -> dict[str, list[str]]:
        """By default from the daemon's own file. A failure raises InputError or StateError, and changes nothing."""
        async with self._timekeeper.changing:
            try:
                return await self._reload(wanted or self._file())
            except (InputError, StateError) as error:
                self._timekeeper.alert(
                    Alert("reload-refused", f"the config was not reloaded, and nothing changed: {error}")
                )
                raise

    def differences(self) -> dict[str, Any]:
        """Between the file and what runs. It is read again only when either has changed."""
        running, found = self._league.config, dict[str, Any](changed=[], ignored=[], restart=[], error=None)
        begun = [portfolio.engine.begun for portfolio in self._league.portfolios]
        try:
            stat = running.path.stat() if running.path else None
            version = running, begun, stat and (stat.st_ino, stat.st_mtime_ns, stat.st_size)
        except OSError:
            version = running, begun, None
        if not self._compared or self._compared[0] != version:
            try:
                if running.path:
                    config, found["restart"] = self._runnable(self._file())
                    found |= unapplied(self._league.portfolios, config.portfolios)
            except InputError as error:
                found["error"] = str(error)
            self._compared = version, found
        return self._compared[1]

    async def _reload(self, wanted: Config) -> dict[str, list[str]]:
        league, timekeeper = self._league, self._timekeeper
        config, restart = self._runnable(wanted)
        try:
            venue = await timekeeper.prepare(config, league.members_for(config))
        except (InputError, StateError):
            raise
        except Exception as error:  # whatever the adapter raises
            raise StateError(f"the exchange could not be asked about the new config: {describe(error)}") from error

        before, now = [portfolio.settings for portfolio in league.portfolios], timekeeper.catch_up()
        if timekeeper.stopping.is_set():
            raise StateError("the daemon is stopping")
        warmup = [f"warmup: {league.config.warmup} -> {config.warmup}"] * (league.config.warmup != config.warmup)
        alerts = league.reconfigure(config, now)
        timekeeper.follow(venue)
        self._publishing.follow()
        changed = changes(before, [portfolio.settings for portfolio in league.portfolios]) + warmup
        words = "; ".join(changed[:_MOST_IN_AN_ALERT]) + "; and more" * (len(changed) > _MOST_IN_AN_ALERT)
        waiting = f"; {', '.join(restart)} will change only at a restart" * bool(restart)
        timekeeper.alert(Alert("reloaded", f"the config was reloaded: {words or 'nothing changed'}{waiting}"))
        return {"changed": changed, "restart": restart, "notes": list(dict.fromkeys(a.message for a in alerts))}

    def _file(self) -> Config:
        if not (path := self._league.config.path):
            raise InputError("this daemon's config is no file; give the new one to `Daemon.reload`")
        return configs.load(path)

    def _runnable(self, wanted: Config) -> tuple[Config, list[str]]:
        running = self._league.config
        return while_running(running, replace(wanted, adapter=running.adapter) if self._own_adapter else wanted)
