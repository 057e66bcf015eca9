"""Serves the console, streams its views, and takes its decisions."""

import json
import os
import ssl
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, TypeVar

from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import Message

from clearway.errors import InputError
from clearway.messaging.address import Address
from clearway.v1.decisions_pb2 import Decision
from clearway.v1.gateway_pb2 import SimulateRequest

from .access import Access, Caller, NotAllowedError, Role, UnknownCallerError, is_loopback
from .decisions.dispatcher_actions import DispatcherActions
from .decisions.requested_changes import BusyError
from .views.option_view import what_if_view
from .views.publisher import ViewPublisher

MAX_BODY_BYTES = 64_000
MAX_FEED_BYTES = 32 * 2**20
FEED = "/gtfs-rt/trip-updates"
MAX_VIEWERS = 500

_STATUSES: dict[type[Exception], int] = {
    UnknownCallerError: 401,
    NotAllowedError: 403,
    InputError: 409,
    BusyError: 429,
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; "
    "frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
}

Parsed = TypeVar("Parsed", bound=Message)
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class WebServer:
    """The HTTP server of the console and of the GTFS-Realtime feed."""

    def __init__(
        self, views: ViewPublisher, actions: DispatcherActions, access: Access, address: Address
    ) -> None:
        self._views, self._actions, self._access, self._address = views, actions, access, address
        self._viewers = 0
        self._files = {
            **dict(_files_in(files(__package__) / "console", "/console")),
            **dict(_files_in(files("clearway") / "drawing", "/drawing")),
        }
        self._files["/"] = self._files["/console/index.html"]

    async def start(self, tls: ssl.SSLContext | None) -> tuple[web.AppRunner, Address]:
        """Starts listening, and returns the runner and the address that it got."""

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                self._check_origin(request)
                return await handler(request)
            except tuple(_STATUSES) as error:
                return web.json_response({"error": str(error)}, status=_STATUSES[type(error)])

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(add_headers)
        app.add_routes([web.get(path, self._file) for path in self._files])
        app.add_routes(
            [
                web.get("/api/stream", self._stream),
                web.post("/api/{action:decide|what-if|simulate}", self._act),
                web.get(FEED, self._feed),
                web.post(FEED, self._take_feed),
            ]
        )
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=0.2, handler_cancellation=True
        )
        await runner.setup()
        try:
            await web.TCPSite(runner, *self._address, ssl_context=tls).start()
        except OSError as error:
            await runner.cleanup()
            raise InputError(
                "--http", f"cannot listen on {self._address}: {os.strerror(error.errno or 0)}"
            ) from None
        return runner, self._address._replace(port=runner.addresses[0][1])

    def _check_origin(self, request: web.Request) -> None:
        """Refuses cross-site requests and DNS rebinding.

        Another site's page can reach loopback through a browser, under its own name too.
        """
        with suppress(ValueError):
            named = is_loopback(request.url.host or "") or not is_loopback(self._address.host)
            origin = request.headers.get("Origin")
            if named and origin in (None, f"http://{request.host}", f"https://{request.host}"):
                return
        raise NotAllowedError("the request is from another site")

    def _admit(self, request: web.Request, role: Role) -> Caller:
        return self._access.admit(request.headers.get("Authorization"), role)

    async def _file(self, request: web.Request) -> web.Response:
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        """Streams a line of JSON for each view that changes. A slow reader gets only the latest."""
        caller = self._admit(request, Role.VIEWER)
        if self._viewers >= MAX_VIEWERS:
            raise BusyError(f"there are {MAX_VIEWERS} viewers already")
        response, sent = (
            web.StreamResponse(headers={"Content-Type": "application/x-ndjson"}),
            dict[str, bytes](),
        )
        self._viewers += 1
        try:
            await response.prepare(request)
            you = {"you": {"name": caller.name, "decides": Role.DISPATCHER in caller.roles}}
            await response.write(f"{json.dumps(you)}\n".encode())
            async for _ in self._views.notifier.changes():
                news = {
                    name: line
                    for name, line in self._views.lines.items()
                    if sent.get(name) is not line
                }
                sent |= news
                await response.write(b"".join(news.values()))
        except ConnectionError:
            pass
        finally:
            self._viewers -= 1
        return response

    async def _feed(self, request: web.Request) -> web.Response:
        self._admit(request, Role.VIEWER)
        return web.Response(
            body=self._actions.trip_updates(), content_type="application/x-protobuf"
        )

    async def _take_feed(self, request: web.Request) -> web.Response:
        self._admit(request, Role.FIELD)
        feed = await request.clone(client_max_size=MAX_FEED_BYTES).read()
        return web.json_response(await self._actions.take_feed(feed))

    async def _act(self, request: web.Request) -> web.Response:
        """Handles the console's decide, what-if and simulate requests."""
        caller, action = self._admit(request, Role.DISPATCHER), request.match_info["action"]
        if request.content_type != "application/json":
            raise NotAllowedError("the body must be sent as application/json")
        body, answer = await request.read(), dict[str, Any]()
        if action == "simulate":
            await self._actions.simulate(_parsed(body, SimulateRequest()))
        elif action == "decide":
            answer["text"] = (
                await self._actions.decide(_parsed(body, Decision()), caller.name)
            ).text
        else:
            answer = what_if_view(await self._actions.what_if(_parsed(body, Decision())))
        return web.json_response(answer)


def _files_in(folder: Traversable, path: str) -> Iterator[tuple[str, tuple[bytes, str]]]:
    """The path, the content and the type of each file that is served from a folder."""
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _files_in(entry, f"{path}/{entry.name}")
        elif kind := _TYPES.get(entry.name.rpartition(".")[2]):
            yield f"{path}/{entry.name}", (entry.read_bytes(), kind)


def _parsed(body: bytes, message: Parsed) -> Parsed:
    try:
        return json_format.Parse(body, message)
    except (json_format.ParseError, ValueError, RecursionError) as error:
        raise InputError("the request", str(error).partition("\n")[0][:300]) from None
