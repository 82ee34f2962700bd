"""Listening on loopback, until Ctrl-C."""

import asyncio
import os
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from epiarc.errors import InputError

from .. import output
from .workers import Workers

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_FINISH = 2


def serve(ports: Sequence[int], *, browser: bool) -> None:
    """Serve the page on the first of these ports that is free."""
    with _listening(ports) as listener, _own_scratch() as scratch, suppress(KeyboardInterrupt):
        asyncio.run(_run(listener, scratch, browser))


async def _run(listener: socket.socket, scratch: Path, browser: bool) -> None:
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
    with Workers() as workers:
        # The workers load their libraries meanwhile.
        from .app import create_app
        from .guard import Guard

        config = uvicorn.Config(
            Guard(create_app(workers, scratch)),
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        output.say(f"The page is at {address} and is for this computer alone. Ctrl-C ends it.")
        sys.stdout.flush()
        if browser:
            # A browser that runs in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        await uvicorn.Server(config).serve([listener])


def _listening(ports: Sequence[int]) -> socket.socket:
    reason = ""
    for port in ports:
        try:
            return socket.create_server((_LOOPBACK, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
    raise InputError(f"Cannot listen on port {ports[0]}: {reason}. Choose another with --port.")


@contextmanager
def _own_scratch() -> Iterator[Path]:
    """Shiny receives uploads in the temporary folder. With one of our own, even half an upload is removed."""
    before = tempfile.tempdir
    with tempfile.TemporaryDirectory(prefix="epiarc-page-", ignore_cleanup_errors=True) as folder:
        tempfile.tempdir = folder
        try:
            yield Path(folder).resolve()
        finally:
            tempfile.tempdir = before
