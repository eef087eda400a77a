"""A relay on loopback, which loses a server's answers or freezes on demand, and a proxy."""

import contextlib
import os
import socket
import threading
import time


class Relay:
    def __init__(self, server_address):
        host, _, port = server_address.rpartition(":")
        self._server = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.losing = self.frozen = False
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """End the connections, and relay the next ones faithfully."""
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def close(self):
        with self._listener, contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self.cut()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(self._server)
                self.losing = False
                self._begin(near)
                self._sockets += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _begin(self, near):
        pass

    def _pump(self, source, target, answers):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if not (self.frozen or (answers and self.losing)):
                    target.sendall(data)


class Proxy(Relay):
    """An HTTP proxy that notes which targets are asked for, and leads each to its one server."""

    def __init__(self, server_address):
        self.targets = []
        super().__init__(server_address)

    def environment(self):
        unset = dict.fromkeys(["grpc_proxy", "https_proxy", "no_grpc_proxy", "no_proxy"])
        variables = os.environ | unset | {"http_proxy": f"http://{self.address}"}
        return {name: value for name, value in variables.items() if value is not None}

    def _begin(self, near):
        request = b""
        while not request.endswith(b"\r\n\r\n") and (byte := near.recv(1)):
            request += byte
        self.targets += request.decode().split()[1:2]
        near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")


LOOPBACK = [
    *("127.0.0.1", "127.8.9.10", "127.1", "0x7F.0.0.1", "0177.0.0.1", "2130706433", "0.0.0.0"),
    *("localhost", "LocalHost", "localhost.", "plant.localhost", "localhost.localdomain"),
    *("ip6-localhost", "[::1]", "[::1%lo]", "[0:0:0:0:0:0:0:1]", "[0000::0001]", "[::]"),
    *("[::ffff:127.0.0.1]", "[::FFFF:7f00:1]", "[::ffff:0.0.0.0]"),
]
ELSEWHERE = [
    *("192.0.2.127", "128.0.0.1", "127", "127.example", "127.0.0.1.example", "localhost.example"),
    *("notlocalhost", "[1::]", "[::10]", "[::1:0]", "[2001:db8::1]", "[::ffff:192.0.2.1]"),
    "[::ffff:7f:1]",
]
"""These two lists are only read as text. No test connects to them."""


@contextlib.contextmanager
def takes(least, most):
    """The block lasts between so many seconds."""
    began = time.monotonic()
    yield
    assert least <= time.monotonic() - began <= most
