"""The editor's web server, which answers only to those who know its secret."""

import asyncio
import os
import re
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any
from urllib.parse import SplitResult, urlsplit
from weakref import WeakSet

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.iostream import IOStream
from tornado.web import OutputTransform, RequestHandler

from ..errors import InputError, option

_ADDRESS = "127.0.0.1"
# The port is free, since an ssh tunnel may begin at another.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_URL = re.compile(r"(https?)://([a-z\d.-]+(?::\d{1,5})?)((?:/[\w.~%@+:-]*)*)", re.ASCII | re.I)
_HEADERS = {
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    # Bokeh needs inline and evaluated scripts. Nothing may come from another host, or go to one.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
}


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(
            "Open the whole address that astromask printed. Behind a proxy, start the editor with "
            "the proxy's address for it as --url.\n"
        )


class _WithHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: Any, chunk: bytes, finishing: bool
    ) -> Any:
        headers.update(_HEADERS)
        return status_code, headers, chunk


class _HangingUpServer(HTTPServer):
    """A server that can close its websockets too, of which Tornado's loses track."""

    def initialize(self, *arguments: Any, **options: Any) -> None:
        super().initialize(*arguments, **options)
        self._streams: WeakSet[IOStream] = WeakSet()

    def handle_stream(self, stream: IOStream, address: tuple) -> None:
        self._streams.add(stream)
        super().handle_stream(stream, address)

    async def hang_up(self) -> None:
        self.stop()
        await self.close_all_connections()
        for stream in list(self._streams):
            stream.close()
        await asyncio.sleep(0.1)  # for Bokeh to hear of it


class _GuardedApplication(BokehTornado):
    """Bokeh's routes under a secret path. The guard comes before all routing.

    ``proxy`` is an address that leads here. Whatever is at that may or may not remove its own path
    from a request, and may or may not put our name in the place of its own.
    """

    def __init__(
        self, build: Callable[[Document], object], secret: str, proxy: SplitResult | None
    ) -> None:
        self._secret, self._proxy = secret, proxy
        self._proxy_path = proxy.path if proxy else ""
        super().__init__(
            {"/": Application(FunctionHandler(build))},
            prefix=f"/{secret}",
            use_index=False,
            extra_websocket_origins=[_ADDRESS, "localhost", *([proxy.netloc] if proxy else [])],
            include_headers=[],  # Bokeh would copy a proxy's login into the page
            include_cookies=[],
            log_function=lambda _: None,  # a log of requests would hold the secret
        )
        self.add_transform(_WithHeaders)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if request.path.startswith(f"{self._proxy_path}/"):
            request.path = request.path.removeprefix(self._proxy_path)
        if self._admits(request):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal)

    def _admits(self, request: HTTPServerRequest) -> bool:
        given = request.path.removeprefix("/").partition("/")[0]
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        own_origins = [f"http://{host}"] if _LOCAL_HOST.fullmatch(host) else []
        if (proxy := self._proxy) and (own_origins or host == proxy.netloc):
            own_origins.append(f"{proxy.scheme}://{proxy.netloc}")
        is_socket = "Upgrade" in request.headers
        return (
            secrets.compare_digest(given.encode(), self._secret.encode())
            and bool(own_origins)
            and (origin in own_origins or (origin is None and not is_socket))
        )

    def resources(self, absolute_url: Any = None) -> Resources:
        """Serve Bokeh's scripts from here, even if the environment names a public host."""
        return Resources(mode="server", root_url=f"{self._proxy_path}{self.prefix}/")


def _proxy_address(url: str, port: int) -> SplitResult:
    """Return an address as a browser would send it, with no slash at its end."""
    if not (parts := _URL.fullmatch(str(url).replace("{port}", str(port)))):
        raise InputError(
            option("url")
            + f" must be the address at which a proxy serves the editor, not {url!r}: "
            "as in https://hub.example.org/user/me/proxy/{port}/."
        )
    scheme, host, path = parts[1].lower(), parts[2].lower(), parts[3].rstrip("/")
    usual_port = ":443" if scheme == "https" else ":80"
    return urlsplit(f"{scheme}://{host.removesuffix(usual_port)}{path}")


@contextmanager
def serving(
    build: Callable[[Document], object], port: int = 0, url: str | None = None
) -> Iterator[str]:
    """Serve a page, and give its address. It has its own thread, as a notebook's loop is taken."""
    if url is not None:
        _proxy_address(url, port)  # so that a wrong one leaves no socket open
    try:
        listener = socket.create_server((_ADDRESS, port))
    except OSError as error:
        cure = "Give another " + option("port") + ", or none for any that is free."
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {reason}. " + cure) from error
    listener.setblocking(False)
    port = listener.getsockname()[1]
    proxy = None if url is None else _proxy_address(url, port)
    secret, started = secrets.token_urlsafe(24), Future[Callable[[], Any]]()

    async def serve() -> None:
        try:
            application = _GuardedApplication(build, secret, proxy)
            http = _HangingUpServer(application, max_body_size=2**16)
            http.add_socket(listener)
            server = BaseServer(IOLoop.current(), application, http)
            server.start()
        except Exception as error:
            return started.set_exception(error)
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        started.set_result(lambda: loop.call_soon_threadsafe(stop.set))
        await stop.wait()
        await asyncio.sleep(0.4)  # for each page to say that the editing has finished
        await http.hang_up()
        server.stop()
        if hasattr(server, "wait_until_stopped"):  # from Bokeh 3.10, whose stop only begins
            await server.wait_until_stopped()

    address = (proxy.geturl() if proxy else f"http://{_ADDRESS}:{port}") + f"/{secret}/"
    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    stop = started.result()
    try:
        yield address
    finally:
        stop()
        thread.join()
