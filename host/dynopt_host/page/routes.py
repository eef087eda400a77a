"""The page's HTTP routes, and the checks that every request passes."""

import asyncio
import ipaddress
import json
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from tornado.web import Application, Finish, RequestHandler, StaticFileHandler

from dynopt import DynoptError, InvalidArgumentError, UnauthenticatedError
from dynopt_host.page import views
from dynopt_host.page.charts import Charts, Window
from dynopt_host.page.reader import Reader

log = logging.getLogger(__name__)

POLICY = [
    "default-src 'none'",
    "script-src 'self'",
    # Plotly adds an empty style element, and fills it by script. This is the hash of nothing.
    # Its style for maps, which the page does not draw, stays refused.
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
]
HEADERS = {
    "Content-Security-Policy": "; ".join(POLICY),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
UNKNOWN_HOST = "unknown host name: give it to dynopt-server with --http-host"
# By gRPC status, as the Connect protocol has them.
HTTP_STATUS = {
    "INVALID_ARGUMENT": 400,
    "FAILED_PRECONDITION": 400,
    "OUT_OF_RANGE": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "ALREADY_EXISTS": 409,
    "RESOURCE_EXHAUSTED": 429,
    "INTERNAL": 500,
    "DATA_LOSS": 500,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}
# Python's own table follows the system's, which on Windows may call a script plain text.
CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@dataclass
class Site:
    reader: Reader
    admits: Callable[[str], bool]
    names: set[str]
    charts: Charts
    # One thread draws up charts, so that viewers take a bounded share of the server.
    chart_thread: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))
    other_threads: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(2))

    def answers_to(self, host: str) -> bool:
        """Another site can point a name of its own at this server, but not an address."""
        try:
            ipaddress.ip_address(host.removeprefix("[").removesuffix("]"))
        except ValueError:
            return host.removesuffix(".") in self.names
        return True


def application(site: Site, routes: Sequence[Any]) -> Application:
    static = {"path": Path(__file__).with_name("static"), "default_filename": "index.html"}
    return Application(
        [
            *routes,
            (r"/api/(sessions|session|charts|events)", Api),
            (r"/(plotly\.min\.js)", File, {"path": str(files("plotly") / "package_data")}),
            (r"/(|\w+\.\w+)", File, static),
        ],
        site=site,
        default_handler_class=Missing,
        compress_response=True,
        log_function=lambda handler: None,
    )


class Guarded(RequestHandler):
    @property
    def site(self) -> Site:
        site: Site = self.settings["site"]
        return site

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        if not self.site.answers_to(self.request.host_name):
            raise self.refusal(421, UNKNOWN_HOST)
        if self.request.method not in ("GET", "HEAD"):
            raise self.refusal(405, "the page is read-only; calls need dynopt-server --http-api")

    def refusal(self, status: int, message: str) -> Finish:
        self.set_status(status)
        return Finish({"error": message})

    def log_exception(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        # Tornado's own line quotes the request.
        if not hasattr(error, "status_code"):
            log.error("the live page failed", exc_info=error)


class Missing(Guarded):
    def get(self) -> None:
        raise self.refusal(404, "there is no such page")


class File(Guarded, StaticFileHandler):
    """The files hold no data, and so need no token: it is they that ask for one."""

    def get_content_type(self) -> str:
        return CONTENT_TYPES[Path(self.absolute_path or "").suffix] + "; charset=utf-8"

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")


class Api(Guarded):
    async def get(self, what: str) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Type", "application/json")
        threads = self.site.chart_thread if what == "charts" else self.site.other_threads
        try:
            if not self.site.admits(self.request.headers.get("Authorization", "")):
                self.set_header("WWW-Authenticate", "Bearer")
                raise UnauthenticatedError("the token is missing or wrong")
            view = await asyncio.get_running_loop().run_in_executor(threads, self._view, what)
        except DynoptError as error:
            raise self.refusal(HTTP_STATUS.get(error.status, 500), str(error)) from None
        self.write(json.dumps(view, separators=(",", ":"), allow_nan=False))

    def _view(self, what: str) -> dict[str, Any]:
        reader, name, whole = self.site.reader, self._text("name"), self._whole
        match what:
            case "sessions":
                return views.session_list(reader, self._text("after"))
            case "session":
                return views.session_view(reader, name)
            case "events":
                routine = bool(whole("routine"))
                return views.event_log(reader, name, whole("after"), whole("last"), routine)
        window = Window(whole("first"), whole("last"), whole("latest"), whole("first_parameter"))
        return self.site.charts.view(name, window)

    def _text(self, key: str) -> str:
        # Tornado's own getter would strip spaces, and change control characters.
        return self.request.query_arguments.get(key, [b""])[-1].decode(errors="replace")

    def _whole(self, key: str) -> int:
        text = self._text(key) or "0"
        if not (text.isascii() and text.isdigit() and len(text) <= 15):
            raise InvalidArgumentError("must be a whole number of up to 15 digits", key)
        return int(text)
