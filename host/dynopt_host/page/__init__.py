"""The live page: read-only, and served from a thread of its own."""

import asyncio
import logging
import ssl
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlencode

from dynopt import UnavailableError
from dynopt.extras import needs_extra
from dynopt_host.address import Address
from dynopt_host.host import Host
from dynopt_host.page.charts import Charts
from dynopt_host.page.reader import Reader

IDLE_SECONDS = 30
MOST_HEADER_BYTES = 32_768


class LivePage:
    """Serves the page until `close`.

    `admits` judges a request's Authorization header. `names` are the host names that the page
    answers to, besides that of `address`, localhost and IP addresses. `routes` are further routes
    for Tornado.
    """

    def __init__(
        self,
        host: Host,
        address: Address,
        *,
        admits: Callable[[str], bool] = lambda authorization: True,
        tls: ssl.SSLContext | None = None,
        names: Iterable[str] = (),
        routes: Sequence[Any] = (),
    ) -> None:
        reader = Reader(host)
        known = {name.lower().removesuffix(".") for name in ("localhost", address.host, *names)}
        with needs_extra("dashboard"):
            from tornado.httpserver import HTTPServer
            from tornado.netutil import bind_sockets

            from dynopt_host.page.routes import Site, application

            self._site = Site(reader, admits, known, Charts(reader))
            served = application(self._site, routes)
        # At lower levels Tornado quotes malformed headers, and one of them may hold a token.
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self._server = HTTPServer(
            served,
            ssl_options=tls,
            idle_connection_timeout=IDLE_SECONDS,
            body_timeout=IDLE_SECONDS,
            max_header_size=MOST_HEADER_BYTES,
            max_body_size=MOST_HEADER_BYTES,
        )
        try:
            self._sockets = bind_sockets(address.port, address.host)
        except (OSError, UnicodeError) as error:
            raise UnavailableError(f"cannot listen on {address}: {error}", "--http") from error
        bound = Address(address.host, self._sockets[0].getsockname()[1])
        self.url = f"{'https' if tls else 'http'}://{bound}/"
        self._closing: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def session_url(self, name: str) -> str:
        return f"{self.url}#{urlencode({'session': name})}"

    def close(self) -> None:
        """Stop serving. Once this returns, the page does not use the host again."""
        if not self._closing.done():
            self._closing.set_result(None)
        self._thread.join()
        for threads in (self._site.chart_thread, self._site.other_threads):
            threads.shutdown(cancel_futures=True)

    async def _serve(self) -> None:
        self._server.add_sockets(self._sockets)
        await asyncio.wrap_future(self._closing)
        self._server.stop()
        await self._server.close_all_connections()
