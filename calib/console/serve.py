"""Starting and ending the console."""

import os
import secrets
import socket
import tempfile
import threading
import warnings
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import uvicorn

from calib.console.app import build_app
from calib.console.guard import Guard
from calib.console.shelf import Shelf
from calib.console.station import Station
from calib.errors import CalibWarning, InputError
from calib.files.session.database import DATABASE, is_litter
from calib.measurement.bench.file import load_bench
from calib.watching import relay_warnings

_LOOPBACK = "127.0.0.1"


def serve_console(
    bench: Path | str | None = None,
    *,
    session: Path | str | None = None,
    port: int = 0,
    open_browser: bool = True,
    announce: Callable[[str], None] = lambda address: print(address, flush=True),
) -> None:
    """Serve the bench console on this computer, until Ctrl-C raises `KeyboardInterrupt`.

    Args:
        bench: Without one, the page offers the simulated camera and scanner.
        session: The session to work in; the console also shows those beside it. Or a folder that holds sessions. By
            default, the working folder.
        port: By default, any that is free.
        announce: Called with the address, which holds the key.
    """
    with open_console(bench, session, port) as (station, address), warnings.catch_warnings():
        warnings.simplefilter("always", CalibWarning)
        relay_warnings()
        announce(address)
        if open_browser:  # A browser in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        station.desk.work()


@contextmanager
def open_console(bench: Path | str | None, session: Path | str | None, port: int) -> Iterator[tuple[Station, str]]:
    """A console that answers, and its address. No job is done until a thread calls its desk's `work`."""
    if bench is not None:
        load_bench(bench)
    shelf, name = _shelf_for(session)
    with _listening(port) as listener, tempfile.TemporaryDirectory(prefix="calib-console-") as scratch:
        station = Station(None if bench is None else Path(bench), shelf, name, Path(scratch))
        key, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(build_app(station), key=key, port=port),
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        if bench is not None:
            station.check()
        try:
            yield station, f"http://{_LOOPBACK}:{port}/?key={key}"
        finally:
            station.desk.close()
            server.should_exit = True
            thread.join(timeout=5)


def _shelf_for(session: Path | str | None) -> tuple[Shelf, str]:
    """The folder of sessions, and the name that the forms offer."""
    path = Path(session or ".")
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. --session takes a session's folder, or a folder that holds sessions.")
    holds_others = path.is_dir() and (session is None or not all(map(is_litter, path.iterdir())))
    if holds_others and not (path / DATABASE).exists():
        return Shelf(path), Shelf(path).free_place(f"lab-{date.today()}").name
    if path.is_symlink() or path.name in ("", ".."):
        path = path.resolve()
    shelf = Shelf(path.parent)
    return shelf, shelf.place(path.name).name


def _listening(port: int) -> socket.socket:
    if not 0 <= port < 1 << 16:
        raise InputError(f"--port must be from 0 to 65535, not {port}.")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another, or leave out --port."
        ) from error
