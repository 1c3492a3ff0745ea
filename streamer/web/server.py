"""The HTTP server. Browsers poll it, so a slow one holds up nothing but its own next request."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, suppress
from itertools import islice
from typing import Any, Protocol, get_args

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from streamer.config import Web
from streamer.errors import InputError, StateError
from streamer.events import Action
from streamer.messages import encode
from streamer.runtime.logs import log
from streamer.runtime.network import Address, claim
from streamer.web import command_request
from streamer.web.charts import STATIC, plotly_script
from streamer.web.guard import Guard
from streamer.web.metrics import Metrics, Source

_HEADERS = {
    # Plotly writes inline styles. Nothing may come from, or go to, another origin.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
# aiohttp reports a malformed request by quoting it, and its headers may hold the token.
_SILENT = logging.Logger("streamer.web", logging.CRITICAL)
ORDERS_A_PAGE = 100
_MOST_POINTS = 2000
_LINES_AT_ONCE = 100
_LARGEST_BODY = 65_536
_arguments = msgspec.json.Decoder(dict[str, Any], float_hook=str)


class Stored(Protocol):
    def wealths(self, since_ms: int, most: int) -> list[tuple[int, float]]: ...
    def rebalances(self, from_seq: int, most: int) -> list[tuple[int, bytes, bytes]]: ...
    def entries(self, from_entry: int, most: int) -> list[bytes]: ...


class Service(Source, Protocol):
    def problems(self) -> list[str]: ...
    def known_names(self) -> set[str]: ...
    def ranking(self) -> dict[str, Any] | None: ...
    def records(self, name: str | None) -> Stored: ...
    def history(self, name: str | None, after: int) -> list[tuple[Any, ...]]: ...
    def days(self, name: str | None) -> list[dict[str, Any]]: ...
    def settings(self, name: str | None) -> dict[str, str]: ...
    def trades(self, name: str | None, to_seq: int) -> list[dict[str, Any]]: ...
    def fills_as_csv(self, name: str | None) -> Iterator[str]: ...
    async def reload(self, file: str | None) -> dict[str, list[str]]: ...
    async def command(
        self, action: str, name: str | None, arguments: Mapping[str, object], *, command_id: str | None
    ) -> dict[str, Any]: ...


@asynccontextmanager
async def serving(config: Web, token: str, service: Service, metrics: Metrics) -> AsyncIterator[str | None]:
    """Yields the dashboard's URL, or None if it is switched off."""
    address = config.address()
    if address is None:
        yield None
        return
    with claim(address, "web.listen") as listener:
        app = _application(Guard(address, config.hosts, token), service, metrics)
        runner = web.AppRunner(app, access_log=None, logger=_SILENT, shutdown_timeout=0.5, keepalive_timeout=30)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield f"http://{Address(address.host, listener.getsockname()[1]).reachable}"
        finally:
            await runner.cleanup()


def _json(body: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(body), status=status, content_type="application/json")


def _not_done(why: str, status: int) -> web.Response:
    return _json({"outcome": "not done", "error": why}, status)


def _count(request: web.Request, key: str) -> int:
    text = request.query.get(key, "0")
    if not (text.isdecimal() and int(text[:20]) < (9e12 if key == "since_ms" else 1e17)):
        raise InputError(f"`{key}` must be a whole number")
    return int(text)


def _return_in(span: dict[str, Any] | None, wealth: float) -> float | None:
    return wealth / span["wealth_before"] - 1 if span else None


def _application(guard: Guard, service: Service, metrics: Metrics) -> web.Application:
    files = {f"/static/{file.name}": file for file in STATIC.iterdir()}
    files |= {"/": STATIC / "index.html", "/static/plotly.min.js": plotly_script()}

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        refusal = guard.refusal(request, holds_data=request.path not in files)
        try:
            response = _json({"error": refusal[1]}, refusal[0]) if refusal else await handler(request)
        except web.HTTPException:
            raise
        except (InputError, StateError) as error:
            response = _json({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
        except Exception as error:
            log.error("a web request failed", exc_info=error)
            raise
        response.headers.update(_HEADERS)
        return response

    async def file(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(files[request.path])

    async def status(request: web.Request) -> web.Response:
        return _json(service.status(request.query.get("portfolio")))

    async def history(request: web.Request) -> web.Response:
        return _json(service.history(request.query.get("portfolio"), _count(request, "after")))

    async def days(request: web.Request) -> web.Response:
        return _json(service.days(request.query.get("portfolio")))

    async def settings(request: web.Request) -> web.Response:
        return _json(service.settings(request.query.get("portfolio")))

    async def fills(request: web.Request) -> web.Response:
        page = service.records(request.query.get("portfolio")).rebalances(_count(request, "from_seq"), ORDERS_A_PAGE)
        return _json([msgspec.Raw(payload) for _, _, payload in page])

    async def trades(request: web.Request) -> web.Response:
        return _json(service.trades(request.query.get("portfolio"), _count(request, "to_seq")))

    async def download(request: web.Request) -> web.StreamResponse:
        lines = service.fills_as_csv(request.query.get("portfolio"))
        response = web.StreamResponse(headers={**_HEADERS, "Content-Type": "text/csv; charset=utf-8"})
        with suppress(ConnectionError):
            await response.prepare(request)
            while request.method == "GET":
                piece = "".join(islice(lines, _LINES_AT_ONCE))
                if not piece:
                    break
                await response.write(piece.encode())
                await asyncio.sleep(0)  # a close may come between two pieces
        return response

    async def orders(request: web.Request) -> web.Response:
        page = service.records(request.query.get("portfolio")).rebalances(_count(request, "from_seq"), ORDERS_A_PAGE)
        return _json([msgspec.Raw(payload) for _, payload, _ in page])

    async def journal(request: web.Request) -> web.Response:
        page = service.records(request.query.get("portfolio")).entries(_count(request, "from_entry"), ORDERS_A_PAGE)
        return _json([msgspec.Raw(payload) for payload in page])

    async def league(request: web.Request) -> web.Response:
        return _json(service.standings())

    async def universe(request: web.Request) -> web.Response:
        return _json(service.ranking())

    async def curves(request: web.Request) -> web.Response:
        rows, since, found = service.standings(), _count(request, "since_ms"), {}
        for row in rows:
            points = service.records(row["name"]).wealths(since, max(_MOST_POINTS // len(rows), 40))
            found[row["name"]] = [(time, wealth, _return_in(row["span"], wealth)) for time, wealth in points]
            await asyncio.sleep(0)  # a close may come between two portfolios
        return _json(found)

    async def command(request: web.Request) -> web.Response:
        action = request.match_info["action"]
        if action not in get_args(Action):
            return _not_done(f"the commands are {', '.join(get_args(Action))}", 404)
        command_id = request.headers.get("Idempotency-Key")
        if command_id is not None:
            command_id = command_id.strip('"')  # the header's specification puts it in quotes
        try:
            name, arguments = await command_request.read(request, action, service.known_names())
            answer = await service.command(action, name, arguments, command_id=command_id)
        except InputError as error:
            return _not_done(str(error), 400)
        except StateError as error:
            return _not_done(str(error), 503)
        return _json(answer, 409 if answer["error"] else 200)

    async def reload(request: web.Request) -> web.Response:
        try:
            file = _arguments.decode(await request.read() or b"{}").get("file")
        except msgspec.DecodeError:
            raise InputError("the body must be empty, or a JSON object") from None
        return _json(await service.reload(file and str(file).replace("\0", "")))

    async def healthz(request: web.Request) -> web.Response:
        problems = service.problems()
        return web.Response(text="\n".join(problems or ["ok"]) + "\n", status=503 if problems else 200)

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(body=metrics.render(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application(middlewares=[guarded], client_max_size=_LARGEST_BODY)
    app.add_routes([web.get(path, file) for path in files])
    app.add_routes([web.get("/api/status", status), web.get("/api/history", history), web.get("/api/orders", orders)])
    app.add_routes([web.get("/api/days", days), web.get("/api/settings", settings), web.get("/api/universe", universe)])
    app.add_routes(
        [web.get("/api/fills", fills), web.get("/api/fills.csv", download), web.get("/display/trades", trades)]
    )
    app.add_routes([web.get("/api/league", league), web.get("/api/league/history", curves)])
    app.add_routes([web.get("/api/journal", journal)])
    app.add_routes([web.post("/api/commands/{action}", command), web.post("/api/reload", reload)])
    app.add_routes([web.get("/healthz", healthz), web.get("/metrics", scrape)])
    return app
