"""Checks the state folder, and that each portfolio can take the config."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from streamer.alerts import Audience
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import InputError, StateError
from streamer.learners import forgetting
from streamer.live.portfolios.restoring import restore_all
from streamer.live.preflight.verdicts import Caveat
from streamer.reconfiguring import first_assets_of, learner_for
from streamer.runtime.text import name_list
from streamer.scoring.game import Game
from streamer.settings import Settings
from streamer.store import database
from streamer.store.state import in_use
from streamer.store.token import read_token

_LEAST_FREE_MB = 50
_MOST_NEWS = 3


class StateChecks:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.daemon_is_running = False
        self.engines: list[Engine] = []
        """Each portfolio's engine as a run would start it."""

    async def state(self) -> str:
        config = self._config
        _check_folder(config.state_dir)
        path = config.state_file("sqlite")
        if not path.exists():
            return f"a new portfolio will start in {config.state_dir}"
        self.daemon_is_running = in_use(path)
        if config.state_file("token").exists():
            read_token(config.state_file("token"))
        news = self.try_config(database.load(path))
        text = f"{path} holds {self.engines[0].periods} periods"
        if self.daemon_is_running:
            text += ", and its daemon is running"
        if news:
            raise Caveat("; ".join([text, *news[:_MOST_NEWS]]))
        return text

    def try_config(self, saved: database.Saved) -> list[str]:
        """Gives each portfolio the config, as a run would. Returns what a person should know of that."""
        news = []
        for portfolio, settings in zip(restore_all(self._config, saved), self._config.portfolios, strict=True):
            engine, alerts = portfolio.tried(settings)
            self.engines.append(engine)
            news += [f"{settings.name}: {alert.message}" for alert in alerts if Audience.CHECK in alert.kind.audience]
        return news


async def own_learners(portfolios: Sequence[Settings]) -> str:
    for settings in portfolios:
        assets = first_assets_of(settings)
        learner = learner_for(settings, len(assets))
        blank = learner_for(settings, len(assets))
        lost = forgetting.rehearsed(learner, blank)
        game = Game(learner, assets, bracketed=False)
        game.begin_round(game.assets)  # it raises if the learner's weights cannot be used
        if lost:
            raise Caveat(forgetting.advice(lost))
    learners = list(dict.fromkeys(settings.learner for settings in portfolios))
    return f"{name_list(learners)}: loses nothing at a restart"


def _check_folder(state_dir: Path) -> None:
    """It may not exist yet, and then the nearest folder above it counts."""
    folder = next(folder for folder in (state_dir, *state_dir.parents) if folder.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write to {folder}; change state_dir, or the folder's owner")
    free_mb = shutil.disk_usage(folder).free // 2**20
    if free_mb < _LEAST_FREE_MB:
        raise StateError(f"only {free_mb} MB are free in {folder}; make room, or change state_dir")
