"""Listening on this computer alone, and stopping without a trace."""

import logging
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from werkzeug.serving import make_server

from pdcontrol.errors import InputError, check_range
from pdcontrol.web.app import create_app
from pdcontrol.web.jobs import Jobs
from pdcontrol.web.store import Store

_LOOPBACK = "127.0.0.1"
_MAX_PORT = 65_535
_STOPPING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def serve_until_stopped(port: int, *, open_browser: bool) -> None:
    """Print the page's address, and serve it until Ctrl-C. Then the workers and every uploaded file are gone."""
    check_range("port", port, 0, _MAX_PORT)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # or each request would be a line
    with (
        _listening_on(port) as listener,
        _stopped_by_a_signal(),
        tempfile.TemporaryDirectory(prefix="pdcontrol-", ignore_cleanup_errors=True) as folder,
        closing(Jobs(Store(Path(folder).resolve()))) as jobs,
    ):
        port = listener.getsockname()[1]
        server = make_server(_LOOPBACK, port, create_app(jobs, port), threaded=True, fd=listener.fileno())
        address = f"http://{_LOOPBACK}:{port}/"
        print(f"The page is at {address} on this computer. Ctrl-C stops it.", flush=True)
        jobs.warm_up()
        if open_browser:  # a browser in a terminal would not return
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.serve_forever()


def _listening_on(port: int) -> socket.socket:
    """The socket, or one line on why there can be none."""
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        reason = "is not open to you" if isinstance(error, PermissionError) else "is in use"
        raise InputError(f"Port {port} {reason}. Give another with --port, or --port 0 for any free one.") from None


@contextmanager
def _stopped_by_a_signal() -> Iterator[None]:
    """Closing the terminal, or `kill`, does as Ctrl-C does. A second one cannot cut the tidying short."""

    def stop(*_: object) -> None:
        for number in _STOPPING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    earlier = {number: signal.signal(number, stop) for number in _STOPPING_SIGNALS}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
