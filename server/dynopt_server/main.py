"""The command `dynopt-server`."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence

from dynopt import DynoptError
from dynopt_host.store.files import back_up
from dynopt_server.flags import Flags, parse_flags
from dynopt_server.health import check_health
from dynopt_server.logs import start_logging
from dynopt_server.security import check_exposure, read_access, read_tls
from dynopt_server.server import serving

log = logging.getLogger("dynopt_server.main")


def main(arguments: Sequence[str] | None = None) -> int:
    flags = parse_flags(arguments, os.environ)
    try:
        if flags.check_health:
            check_health(flags.listen, tls=bool(flags.tls_cert))
        elif flags.backup:
            back_up(flags.store, flags.backup)
        else:
            _serve(flags)
    except DynoptError as error:
        print(f"dynopt-server: {error}", file=sys.stderr)
        return 1
    return 0


def _serve(flags: Flags) -> None:
    access, tls = read_access(flags, os.environ), read_tls(flags)
    check_exposure(flags, access, tls)
    start_logging(flags.log_level, flags.log_format)
    # Sessions make many small objects and few cycles, so frequent collections would find nothing.
    gc.freeze()
    gc.set_threshold(20_000)
    stop = threading.Event()
    # Windows has no SIGTERM that can be caught. Its service wrappers send SIGBREAK instead.
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: stop.set())
    with serving(flags, access, tls) as facts:
        log.info("server started", extra=facts | {"tls": bool(tls), "tokens": access.required})
        address = facts.pop("address")
        rest = ", ".join(f"{name} {value}" for name, value in facts.items())
        print(f"dynopt-server listening on {address} ({rest})", flush=True)
        # A signal that another thread takes is handled only when this one wakes.
        while not stop.wait(0.2):
            pass
    log.info("server stopped")
