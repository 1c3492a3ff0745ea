"""What a daemon's recordings hold, as far as a replay must know before it starts."""

from collections.abc import Sequence
from pathlib import Path

from streamer.errors import InputError
from streamer.store import recording


def recordings_at(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(path.rglob(f"*{recording.SUFFIX}"))
    return [path] if recording.is_recording(path) else []


def files_of(paths: Sequence[Path], name: str | None) -> tuple[str, list[Path]]:
    """Returns the portfolio's name, which is by default the first's, and the files that hold it."""
    names_by_path = {}
    for path in paths:
        header = recording.read_header(path)
        if header:
            names_by_path[path] = header.names
    if not names_by_path:
        raise InputError(f"{paths[0]} was cut short before anything was recorded")
    leader = next(iter(names_by_path.values()))[0]
    for path, names in names_by_path.items():
        if names[0] != leader:
            raise InputError(f"{path} records another portfolio than {paths[0]}; replay one at a time")
    wanted = name or leader
    ours = [path for path, names in names_by_path.items() if wanted in names]
    if not ours:
        known = dict.fromkeys(each for names in names_by_path.values() for each in names)
        raise InputError(f'the recording has no portfolio "{name}"; it has: {", ".join(known)}')
    return wanted, ours


def header_of(path: Path) -> recording.Header:
    """The file must be one that `files_of` gave."""
    header = recording.read_header(path)
    assert header
    return header


def assets_ever_in(paths: Sequence[Path], name: str) -> list[str]:
    """Returns every asset that the portfolio had, by a config or by a review."""
    assets = []
    for path in paths:
        view = header_of(path).engine(name).view()
        assets += view.assets
        if view.settings.assets:  # else the learner has only a stand-in
            assets += view.learner_assets
        configs, members = recording.read_settings(path, name)
        for settings in configs:
            assets += settings.assets
        assets += members
        for settings in (view.settings, *configs):
            if settings.universe and settings.limits.is_set:  # the cash takes what the caps of a short list leave
                assets.append(settings.quote)
    return list(dict.fromkeys(assets))
