"""The secret that every command needs, in a file that only its owner can read."""

import os
import secrets
from pathlib import Path

from streamer.errors import InputError
from streamer.store import durable

_SHORTEST = 16


def ensure_token(path: Path) -> str:
    if not path.exists():
        draft = path.with_name(f"{path.name}.new")
        draft.unlink(missing_ok=True)
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(32) + "\n")
        durable.put_in_place(draft, path)
    return read_token(path)


def read_token(path: Path) -> str:
    try:
        if os.name == "posix" and path.stat().st_mode & 0o077:
            raise InputError(f"other users can read the token; run `chmod 600 {path}`, or delete it to get a new one")
        token = path.read_text("utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        raise InputError(f"there is no token at {path}; `streamer run` creates it") from None
    except OSError as error:
        raise InputError(f"cannot read the token at {path} ({error.strerror}); run this as its owner") from None
    if len(token) < _SHORTEST or not (token.isascii() and token.isprintable()):
        raise InputError(f"{path} must hold {_SHORTEST} or more ASCII characters; delete it to get a new token")
    return token
