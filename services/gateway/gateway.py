"""Starts the servers in a thread of their own, and joins them to the bus."""

import asyncio
import queue
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import AsyncExitStack, suppress

from clearway.errors import InputError
from clearway.messaging.gateway import Exposure, Gate
from clearway.messaging.letter import Letter
from clearway.messaging.service import Setup

from .access import Access
from .board import READS, Board
from .office import Office
from .rpc import Api
from .views import Views
from .web import Site


class Gateway(Gate):
    reads = READS

    def __init__(self, setup: Setup, exposure: Exposure) -> None:
        self.url = self.grpc_address = None
        self._setup, self._exposure = setup, exposure
        self._access, self._tls = Access(exposure), _tls(exposure)
        self._outbox: queue.SimpleQueue[Letter] = queue.SimpleQueue()
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(started)), name="gateway", daemon=True
        )
        self._thread.start()
        started.result()

    def receive(self, letter: Letter) -> None:
        with suppress(RuntimeError):  # It has been closed.
            self._loop.call_soon_threadsafe(self._board.take, letter, time.time())

    def written(self, wait_s: float) -> list[Letter]:
        with suppress(queue.Empty):
            first = self._outbox.get(timeout=wait_s)
            return [first, *(self._outbox.get() for _ in range(self._outbox.qsize()))]
        return []

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    async def _serve(self, started: "Future[None]") -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        async with AsyncExitStack() as stack:
            try:
                await self._start(stack)
            except BaseException as error:
                await stack.aclose()
                started.set_exception(error)
                return
            started.set_result(None)
            await self._closing.wait()

    async def _start(self, stack: AsyncExitStack) -> None:
        setup, exposure = self._setup, self._exposure
        self._board = Board(setup, () if exposure.read_only else setup.services, self._outbox)
        office = Office(setup, self._board, exposure.read_only)
        stack.callback(office.close)
        if exposure.http:
            views = await stack.enter_async_context(Views(setup, self._board).running())
            runner, address = await Site(views, office, self._access, exposure.http).start(
                self._tls
            )
            stack.push_async_callback(runner.cleanup)
            self.url = f"http{'s' * bool(self._tls)}://{address}/"
        if exposure.grpc:
            pair = None
            if exposure.tls_key and exposure.tls_cert:
                pair = exposure.tls_key.read_bytes(), exposure.tls_cert.read_bytes()
            api = Api(
                self._board, office, self._access, not (setup.simulated or exposure.read_only)
            )
            server, self.grpc_address = await api.start(exposure.grpc, pair)
            stack.push_async_callback(server.stop, 0.2)


def _tls(exposure: Exposure) -> ssl.SSLContext | None:
    if exposure.tls_cert is None and exposure.tls_key is None:
        return None
    if exposure.tls_cert is None or exposure.tls_key is None:
        raise InputError("--tls-cert, --tls-key", "go together")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(exposure.tls_cert, exposure.tls_key, password="")
    except OSError:
        cause = "are not a certificate and its unencrypted key, in PEM"
        raise InputError(f"{exposure.tls_cert}, {exposure.tls_key}", cause) from None
    return context
