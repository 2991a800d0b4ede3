"""Puts the operator's page on a port."""

import contextlib
import socket
from collections.abc import Collection

import uvicorn
from starlette.types import ASGIApp

from hil.errors import InputError
from hil.station.guard import Guard

_MOST_CONNECTIONS = 200
_MOST_HEADER_BYTES = 16 * 1024


def listen(host: str, port: int) -> socket.socket:
    """Open the page's port. Call it early, so that a port in use is reported at once."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}; see --port") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def serve(
    app: ASGIApp, listener: socket.socket, host: str, names: Collection[str], token: str
) -> None:
    """Serve the page until Ctrl-C or a termination signal."""
    config = uvicorn.Config(
        Guard(app, host, names, token),
        http="h11",
        ws="none",
        lifespan="off",
        log_level="error",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        h11_max_incomplete_event_size=_MOST_HEADER_BYTES,
        timeout_graceful_shutdown=2,
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
