"""Asks a running daemon, over its web server, from another process."""

import http.client
import json
from contextlib import closing
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode, urlsplit

from streamer.config import Config
from streamer.errors import InputError, StateError
from streamer.store.token import read_token


class NoAnswer(StateError):
    """The daemon did not answer. Unless this is an AnswerLost, the request never reached it."""


class AnswerLost(NoAnswer):
    """The request was sent, and the daemon may act on it yet."""


class NotLetIn(StateError):
    """The request was turned away unread, as for a wrong token."""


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
    config: Config,
    path: str,
    name: str | None = None,
    body: dict[str, Any] | None = None,
    seconds: float = 20,
    command_id: str | None = None,
) -> Any:
    """With a `body` it is a command, whose answer is returned even if it was refused."""
    url = web_url(config)
    token_file = config.state_file("token")
    daemon = f"the daemon {config.settings.name}"
    if not token_file.exists():
        advice = "is `streamer run` running? If it is, its token or its state folder was deleted or moved"
        raise NoAnswer(f"{daemon} has no token at {token_file}; {advice}")
    headers = {"Authorization": f"Bearer {read_token(token_file)}", "Content-Type": "application/json"}
    if command_id:
        headers["Idempotency-Key"] = command_id
    query = "" if name is None else urlencode({"portfolio": name})
    data = None if body is None else json.dumps(body).encode()

    # Unlike urllib, this tells connecting from sending, and shows the token to no proxy of the environment.
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=seconds)) as connection:
        try:
            connection.connect()
        except OSError:
            raise NoAnswer(f"{daemon} does not answer at {url}; is `streamer run` running?") from None
        try:
            connection.request("GET" if data is None else "POST", f"{path}?{query}", data, headers)
            reply = connection.getresponse()
            content = reply.read()
        except TimeoutError:
            raise AnswerLost(f"{daemon} at {url} did not answer within {seconds:g} seconds") from None
        except (OSError, http.client.HTTPException):
            raise AnswerLost(f"{daemon} at {url} hung up before it had answered") from None
    return _understood(url, reply.status, content)


def _understood(url: str, status: int, content: bytes) -> Any:
    try:
        answer = json.loads(content)
    except ValueError:
        raise AnswerLost(f"the answer from {url} cannot be read (HTTP {status})") from None
    if status in (HTTPStatus.OK, HTTPStatus.CONFLICT):
        return answer
    why = answer.get("error") if isinstance(answer, dict) else None
    refusal = f"{url} refused: {why or f'HTTP {status}'}"
    if status == HTTPStatus.BAD_REQUEST:
        raise InputError(refusal)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise NotLetIn(refusal)
    raise StateError(refusal)


def reload(config: Config) -> dict[str, list[str]]:
    """The daemon may have to ask the venue for markets and candles."""
    if not config.web.address():
        raise InputError(f'{config.source}: web.listen is "off", so send the daemon SIGHUP instead')
    return ask(config, "/api/reload", body={"file": str(config.path)}, seconds=600)  # type: ignore[no-any-return]


def status(config: Config, name: str | None, of_league: bool = False) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A status and the standings: from the daemon, or from the state file if it is stopped or has no web server."""
    is_stored = config.state_file("sqlite").exists()
    if not is_stored or (config.web.address() and found_at(config, "web")):
        try:
            return _status_of_the_daemon(config, name, of_league)
        except NoAnswer:
            if not is_stored:
                raise
    from streamer.live.status.offline import from_file  # brings in numpy, which asking a daemon does without

    return from_file(config, name)


def _status_of_the_daemon(
    config: Config, name: str | None, of_league: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    found = ask(config, "/api/status", name)
    its_name = found.get("portfolios", [found["name"]])[0]
    if its_name != config.settings.name:
        raise StateError(f"the daemon at {web_url(config)} is {its_name}, not {config.settings.name}")
    standings = ask(config, "/api/league") if of_league else []
    return found, standings
