"""A new config for a running daemon. All of it is checked first, and then it is one commit."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from streamer import config as configs
from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.config.changes import changes, while_running
from streamer.errors import InputError, StateError, describe
from streamer.feeds.loading import adapter_arguments
from streamer.live.control.settings_in_force import unapplied
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.timing.timekeeper import Timekeeper

_MOST_IN_AN_ALERT = 10


class Reloader:
    def __init__(self, league: League, timekeeper: Timekeeper, publishing: Publishing, own_adapter: bool) -> None:
        """With an adapter object of the caller's own, the adapter that a config names is not used."""
        self._league = league
        self._timekeeper = timekeeper
        self._publishing = publishing
        self._own_adapter = own_adapter
        self._compared_version: object = None
        self._differences: dict[str, Any] = {}

    async def reload(self, wanted: Config | None = None) -> dict[str, list[str]]:
        """Applies `wanted`, or the config file. A failure raises InputError or StateError, and changes nothing."""
        async with self._timekeeper.changing:
            try:
                return await self._reload(wanted)
            except (InputError, StateError) as error:
                self._timekeeper.alert(Alert.of(Kind.RELOAD_REFUSED, why=str(error)))
                raise

    def differences(self) -> dict[str, Any]:
        """Says how the file differs from what runs. The file is read again only when either has changed."""
        running = self._league.config
        begun = [portfolio.engine.begun for portfolio in self._league.portfolios]
        version = running, begun, _version_of(running.path)
        if version != self._compared_version:
            self._differences = self._compare()
            self._compared_version = version
        return self._differences

    def _compare(self) -> dict[str, Any]:
        found = dict[str, Any](changed=[], ignored=[], restart=[], error=None)
        if not self._league.config.path:
            return found
        try:
            with self._refusing_any_failure():
                config, found["restart"] = self._runnable(self._file())
                found |= unapplied(self._league.portfolios, config.portfolios)
        except InputError as error:
            found["error"] = str(error)
        return found

    async def _reload(self, wanted: Config | None) -> dict[str, list[str]]:
        league = self._league
        timekeeper = self._timekeeper
        with self._refusing_any_failure():
            config, restart = self._runnable(wanted or self._file())
            portfolios = league.portfolios_for(config)
        try:
            feed_change = await timekeeper.prepare_for_config(config, portfolios)
        except (InputError, StateError):
            raise
        except Exception as error:  # whatever the adapter raises
            raise StateError(f"the exchange could not be asked about the new config: {describe(error)}") from error

        settings_before = [portfolio.settings for portfolio in league.portfolios]
        warmup_before = league.config.warmup
        now = timekeeper.catch_up()
        if timekeeper.stopping.is_set():
            raise StateError("the daemon is stopping")
        alerts = league.reconfigure(config, now)
        timekeeper.change_feed(feed_change)
        self._publishing.match_portfolios()

        changed = changes(settings_before, [portfolio.settings for portfolio in league.portfolios])
        if config.warmup != warmup_before:
            changed.append(f"warmup: {warmup_before} -> {config.warmup}")
        timekeeper.alert(Alert.of(Kind.RELOADED, changes=_summary(changed, restart)))
        return {"changed": changed, "restart": restart, "notes": list(dict.fromkeys(a.message for a in alerts))}

    @contextmanager
    def _refusing_any_failure(self) -> Iterator[None]:
        """Checking a config changes nothing, so no error in it, not even a plug-in's, may end the daemon."""
        try:
            yield
        except (InputError, StateError):
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._league.config.source}: cannot be used ({describe(error)})") from error

    def _file(self) -> Config:
        path = self._league.config.path
        if not path:
            raise InputError("this daemon's config is no file; give the new one to `Daemon.reload`")
        if path.exists() and not path.is_file():  # reading a pipe could block for ever
            raise InputError(f"{path}: is not a regular file, so it cannot be read again")
        return configs.load(path)

    def _runnable(self, wanted: Config) -> tuple[Config, list[str]]:
        running = self._league.config
        if self._own_adapter:
            return while_running(running, replace(wanted, adapter=running.adapter))
        try:
            adapter_arguments(wanted)  # they wait for a restart, which must not be the first to find a mistake
        except InputError as error:
            raise InputError(f"{wanted.source}: {error}") from None
        return while_running(running, wanted)


def _version_of(path: Path | None) -> tuple[int, int, int] | None:
    if path is None:
        return None
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns, stat.st_size


def _summary(changed: list[str], restart: list[str]) -> str:
    parts = changed[:_MOST_IN_AN_ALERT] or ["nothing changed"]
    if len(changed) > _MOST_IN_AN_ALERT:
        parts.append("and more")
    if restart:
        parts.append(f"{', '.join(restart)} will change only at a restart")
    return "; ".join(parts)
