"""The files that a backtest or a sweep writes. Each appears only if the run succeeds, so none is ever half written."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from streamer.errors import InputError


@contextmanager
def opened(given: dict[str, Any], inputs: Sequence[Path]) -> Iterator[dict[str, BinaryIO]]:
    """`given` has a path, or None, for each flag."""
    paths = {flag: path_of(flag, path) for flag, path in given.items() if path is not None}
    regular = [path.resolve() for path in paths.values() if path.is_file() or not path.exists()]
    if len(set(regular)) < len(regular):
        raise InputError(f"{' and '.join(f'--{flag}' for flag in paths)} need a file each")
    with ExitStack() as stack:
        yield {flag: stack.enter_context(_replacing(path, inputs)) for flag, path in paths.items()}


def path_of(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not Path(given).name or "\0" in str(given):
        raise InputError(f"{name} must be the path of a file, not {given!r:.60}")
    return Path(given)


@contextmanager
def _replacing(path: Path, inputs: Sequence[Path]) -> Iterator[BinaryIO]:
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is an input, and would be overwritten")
    is_special = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if is_special else path.with_name(f".{path.name}.new")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if draft != path:
            draft.replace(path)
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)
