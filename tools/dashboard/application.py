"""The page's files and its few requests, over HTTP."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from config.errors import InputError
from config.fleet import Fleet
from market.errors import MarketError
from market.steering import Steer
from tools.dashboard.access import SECURITY_HEADERS, Access, is_from_another_site
from tools.dashboard.logs import Logs
from tools.dashboard.orders import ORDERS, Order, robot_in
from tools.dashboard.remote import Remote
from tools.dashboard.replies import as_json, fields_of
from tools.dashboard.site_view import site_view
from tools.dashboard.state_view import state_view
from tools.dashboard.task_view import Query
from tools.operating import confirmations_json

MAX_REQUEST_BYTES = 4096

_STATIC = Path(__file__).parent / "static"
# Not from the machine's own table of types, which may be wrong: browsers then refuse the scripts.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Shown:
    """The fleet file that the page shows, which may change while it is served."""

    def __init__(self, fleet: Fleet, speed: float) -> None:
        self.fault = ""  # why the latest files were not taken up
        self._speed = speed
        self.change(fleet)

    def change(self, fleet: Fleet) -> None:
        site = site_view(fleet) | {"speed": self._speed}
        # A page that is left open reloads itself when it is told of another site.
        self.fleet, self.site = fleet, site | {"id": zlib.crc32(msgspec.json.encode(site))}

    def note_fault(self, fault: str) -> None:
        self.fault = fault


def application(
    fleet: Fleet | Shown, desk: Remote, guard: Access, speed: float = 1.0, logs: Logs | None = None
) -> web.Application:
    remote, access = desk, guard  # the arguments keep the first release's names

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = _refusal(request, access)
        if response is None:
            response = await _answer(request, handler)
        response.headers.update(SECURITY_HEADERS)
        return response

    async def watching(_: web.Application) -> AsyncIterator[None]:
        watch = asyncio.create_task(remote.watch())
        yield
        watch.cancel()
        with suppress(asyncio.CancelledError):
            await watch

    api = _Api(fleet if isinstance(fleet, Shown) else Shown(fleet, speed), remote, access, logs)
    app = web.Application(middlewares=[guarded], client_max_size=MAX_REQUEST_BYTES)
    app.cleanup_ctx.append(watching)
    app.router.add_get("/api/site", api.site)
    app.router.add_get("/api/state", api.state)
    for name, give in ORDERS.items():
        app.router.add_post(f"/api/{name}", partial(api.order, give))
    app.router.add_post("/api/steer", api.steer)
    app.router.add_post("/api/logs", api.gather_logs)
    app.router.add_post("/api/stop", api.stop)
    app.router.add_post("/api/resume", api.resume)
    for path in _STATIC.iterdir():
        if path.suffix in _TYPES:
            route = "/" if path.name == "index.html" else f"/{path.name}"
            app.router.add_get(route, partial(_file, path.read_bytes(), _TYPES[path.suffix]))
    return app


class _Api:
    def __init__(self, shown: Shown, remote: Remote, access: Access, logs: Logs | None) -> None:
        self._shown, self._remote, self._access, self._logs = shown, remote, access, logs

    async def site(self, _: web.Request) -> web.Response:
        return as_json(self._shown.site)

    async def state(self, request: web.Request) -> web.Response:
        asked = ("show", "find", "selected", "robot")
        query = Query(*(request.query.get(name, "") for name in asked))
        if query.robot:
            self._remote.ask_for_senses(query.robot)
        about = {
            "site_id": self._shown.site["id"],
            "fault": self._shown.fault,
            "authorised": self._access.has_token(request.headers),
            "logs": self._logs and self._logs.view(),
        }
        return as_json(about | state_view(self._remote.snapshot(), query))

    async def order(self, give: Order, request: web.Request) -> web.Response:
        return as_json(await give(self._remote, self._shown.fleet, await fields_of(request)))

    async def steer(self, request: web.Request) -> web.Response:
        """The browser's own command, with the token that it has had: nothing is made up here."""
        robot = robot_in(request.query, self._shown.fleet)
        try:
            steer = msgspec.json.decode(await request.read(), type=Steer)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InputError(f"that is not a command to steer: {error}") from None
        return as_json(await self._remote.steer(robot, steer))

    async def gather_logs(self, _: web.Request) -> web.Response:
        if self._logs is None:
            raise InputError("this server has no folder for logs")
        self._logs.start()
        return as_json({})

    async def stop(self, _: web.Request) -> web.Response:
        return as_json(confirmations_json(await self._remote.stop()))

    async def resume(self, _: web.Request) -> web.Response:
        return as_json(confirmations_json(await self._remote.resume()))


def _refusal(request: web.Request, access: Access) -> web.StreamResponse | None:
    if not access.knows_host(request.headers):
        return _error(
            HTTPStatus.FORBIDDEN, "this server does not go by that name; see --allow-host"
        )
    is_reading = request.method in ("GET", "HEAD")
    if is_reading and not request.path.startswith("/api/"):
        return None  # the files say nothing of the fleet, and any site may link to the page
    if is_from_another_site(request.headers):
        return _error(HTTPStatus.FORBIDDEN, "requests from other sites are refused")
    if (access.is_exposed or not is_reading) and not access.has_token(request.headers):
        cause = "the token is missing or wrong; open the address that the command printed"
        return _error(HTTPStatus.UNAUTHORIZED, cause)
    return None


async def _answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return _error(HTTPStatus.BAD_REQUEST, str(error))
    except MarketError as error:
        return _error(HTTPStatus.CONFLICT, str(error))
    except web.HTTPError as error:
        return _error(error.status, error.reason.lower())


async def _file(body: bytes, content_type: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=content_type, charset="utf-8")


def _error(status: int, cause: str) -> web.Response:
    return as_json({"error": cause}, status)
