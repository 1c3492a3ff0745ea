"""Asks a running daemon, over its web server, from another process."""

import json
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import urlencode

from streamer.config import Config
from streamer.errors import InputError, StateError
from streamer.store.token import read_token


class NoAnswer(StateError):
    pass


def found_at(config: Config, what: str) -> str | None:
    """Where the running daemon says that its `web` or `bus` is."""
    try:
        return json.loads(config.state_file("addresses").read_text())[what]  # type: ignore[no-any-return]
    except (OSError, ValueError, KeyError):
        return None


def web_url(config: Config) -> str:
    address = config.web.address()
    if address is None:
        raise InputError(f'{config.source}: web.listen is "off", and this command works through the web server')
    return found_at(config, "web") or f"http://{address.reachable}"


def ask(
    config: Config, path: str, name: str | None = None, body: dict[str, Any] | None = None, seconds: float = 20
) -> Any:
    """With a `body` it is a command, whose answer is returned even if it was refused."""
    url, token = web_url(config), config.state_file("token")
    gone = NoAnswer(f"the daemon {config.settings.name} does not answer at {url}; is `streamer run` running?")
    if not token.exists():
        raise gone
    request = urllib.request.Request(
        f"{url}{path}?{urlencode({'portfolio': name} if name else {})}",
        data=None if body is None else json.dumps(body).encode(),
        headers={"Authorization": f"Bearer {read_token(token)}", "Content-Type": "application/json"},
    )
    try:
        # No proxy from the environment may see the token.
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=seconds) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        answer = json.load(error) if error.headers.get_content_type() == "application/json" else {"error": error}
        if "portfolios" in answer:
            return answer
        raise (InputError if error.code == 400 else StateError)(f"{url} refused: {answer['error']}") from None
    except (OSError, ValueError):
        raise gone from None


def reload(config: Config) -> dict[str, list[str]]:
    """The daemon may have to ask the venue for markets and candles."""
    if not config.web.address():
        raise InputError(f'{config.source}: web.listen is "off", so send the daemon SIGHUP instead')
    return ask(config, "/api/reload", body={"file": str(config.path)}, seconds=600)  # type: ignore[no-any-return]


def status(config: Config, name: str | None, of_league: bool = False) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A status and the standings: from the daemon, or from the state file if it is stopped or has no web server."""
    stored = config.state_file("sqlite").exists()
    if not stored or (config.web.address() and found_at(config, "web")):
        try:
            found = ask(config, "/api/status", name)
            if (theirs := found.get("portfolios", [found["name"]])[0]) != config.settings.name:
                raise StateError(f"the daemon at {web_url(config)} is {theirs}, not {config.settings.name}")
            return found, ask(config, "/api/league") if of_league else []
        except NoAnswer:
            if not stored:
                raise
    from streamer.live.status.health import from_file  # brings in numpy, which asking a daemon does without

    return from_file(config, name)
