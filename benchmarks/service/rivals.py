"""The servers that dynopt's is measured against: python -m benchmarks.service.rivals NAME FILE."""

import socket
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc

BARE_METHOD = "/bare.Bare/Commit"


def bare(path: str) -> tuple[grpc.Server, int]:
    """One unary call that makes one synchronous commit, and not even parses its request."""
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
        "CREATE TABLE calls (id INTEGER PRIMARY KEY, data BLOB)"
    )

    def commit(request: bytes, _: grpc.ServicerContext) -> bytes:
        database.execute("INSERT INTO calls (data) VALUES (?)", [request])
        return request

    method: grpc.RpcMethodHandler[bytes, bytes] = grpc.unary_unary_rpc_method_handler(commit)
    handler = grpc.method_handlers_generic_handler("bare.Bare", {"Commit": method})
    server = grpc.server(ThreadPoolExecutor(4), [handler])
    return server, server.add_insecure_port("127.0.0.1:0")


def optuna_proxy(path: str) -> tuple[grpc.Server, int]:
    """What `optuna.storages.run_grpc_proxy_server` runs, but with a port that we come to know."""
    from optuna.storages import RDBStorage
    from optuna.storages._grpc.server import make_server

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    return make_server(RDBStorage(f"sqlite:///{path}"), "127.0.0.1", port), port


if __name__ == "__main__":
    running, port = {"bare": bare, "optuna": optuna_proxy}[sys.argv[1]](sys.argv[2])
    running.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    running.wait_for_termination()
