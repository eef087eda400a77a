"""The live page: read-only, and served from a thread of its own."""

import asyncio
import logging
import ssl
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future

from dynopt.extras import needs_extra
from dynopt_server.dashboard.charts import Charts
from dynopt_server.dashboard.reader import Reader

__all__ = ["Dashboard", "Reader"]

IDLE_SECONDS = 30
MOST_HEADER_BYTES = 32_768


class Dashboard:
    """Serves the page until `close`.

    `admits` judges a request's Authorization header. `names` are the host names that the page
    answers to, besides `host`, localhost and IP addresses.
    """

    def __init__(
        self,
        reader: Reader,
        host: str,
        port: int,
        *,
        admits: Callable[[str], bool],
        tls: ssl.SSLContext | None = None,
        names: Iterable[str] = (),
    ) -> None:
        with needs_extra("dashboard"):
            from tornado.httpserver import HTTPServer
            from tornado.netutil import bind_sockets

            from dynopt_server.dashboard import routes

            host = host.strip("[]")
            known = {name.lower().removesuffix(".") for name in ("localhost", host, *names)}
            self._site = routes.Site(reader, admits, known, Charts(reader))
            application = routes.application(self._site)
        # At lower levels Tornado quotes malformed headers, and one of them may hold a token.
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self._server = HTTPServer(
            application,
            ssl_options=tls,
            idle_connection_timeout=IDLE_SECONDS,
            body_timeout=IDLE_SECONDS,
            max_header_size=MOST_HEADER_BYTES,
            max_body_size=MOST_HEADER_BYTES,
        )
        self._sockets = bind_sockets(port, host)
        shown = f"[{host}]" if ":" in host else host
        self.url = f"{'https' if tls else 'http'}://{shown}:{self._sockets[0].getsockname()[1]}/"
        self._closing: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop serving. Once this returns, the reader is not called again."""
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
