"""The HTTP server. Browsers poll it, so a slow one holds up nothing but its own next request."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Protocol, get_args

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from streamer.config import Web
from streamer.errors import StateError
from streamer.messages import encode
from streamer.runtime.network import Address, claim
from streamer.trading.desk import Action
from streamer.web.charts import STATIC, plotly_script
from streamer.web.guard import Guard
from streamer.web.metrics import Metrics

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
log = logging.getLogger(__name__)


class Service(Protocol):
    def status(self) -> dict[str, Any]: ...
    def history(self, after: int) -> list[tuple[Any, ...]]: ...
    def command(self, action: Action) -> dict[str, Any]: ...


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
        except Exception:
            log.exception("a web request failed")
            raise
        response.headers.update(_HEADERS)
        return response

    async def file(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(files[request.path])

    async def status(request: web.Request) -> web.Response:
        return _json(service.status())

    async def history(request: web.Request) -> web.Response:
        after = request.query.get("after", "0")
        if not (after.isdecimal() and len(after) < 18):
            return _json({"error": "`after` must be a period's number"}, 400)
        return _json(service.history(int(after)))

    async def command(request: web.Request) -> web.Response:
        action: Any = request.match_info["action"]
        if action not in get_args(Action):
            return _json({"error": f"the commands are {', '.join(get_args(Action))}"}, 404)
        try:
            result = service.command(action)
        except StateError as error:
            return _json({"error": str(error)}, 503)
        return _json(result, 409 if result["error"] else 200)

    async def healthz(request: web.Request) -> web.Response:
        problems = service.status()["problems"]
        return web.Response(text="\n".join(problems or ["ok"]) + "\n", status=503 if problems else 200)

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(body=metrics.render(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application(middlewares=[guarded], client_max_size=4096)
    app.add_routes([web.get(path, file) for path in files])
    app.add_routes([web.get("/api/status", status), web.get("/api/history", history)])
    app.add_routes([web.post("/api/commands/{action}", command)])
    app.add_routes([web.get("/healthz", healthz), web.get("/metrics", scrape)])
    return app
