"""Serves /metrics, /startupz, /healthz and /readyz."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from clearway.errors import InputError
from clearway.messaging.address import Address
from clearway.messaging.telemetry import HEALTH


class _Handler(BaseHTTPRequestHandler):
    timeout = 10

    def do_GET(self) -> None:
        probes = {
            "/startupz": lambda: HEALTH.has_started,
            "/healthz": HEALTH.is_alive,
            "/readyz": HEALTH.is_ready,
        }
        status, body, kind = 404, b"", "text/plain"
        if self.path == "/metrics":
            status, body, kind = 200, generate_latest(), CONTENT_TYPE_LATEST
        elif self.path in probes:
            status, body = (200, b"yes\n") if probes[self.path]() else (503, b"no\n")
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object, **__: object) -> None:
        return


class _Server6(ThreadingHTTPServer):
    address_family = socket.AF_INET6


@contextmanager
def probes(address: Address | None) -> Iterator[None]:
    """Serves metrics and health for the length of the block, if an address is given."""
    if address is None:
        yield
        return
    try:
        server = (_Server6 if ":" in address.host else ThreadingHTTPServer)(address, _Handler)
    except OSError as error:
        raise InputError("--metrics", f"cannot listen on {address}: {error.strerror}") from None
    structlog.get_logger().info("listening", metrics=str(address._replace(port=server.server_port)))
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
