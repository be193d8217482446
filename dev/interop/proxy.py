"""A proxy in front of one server on loopback. It records requests, and spoils those that a test picks."""

import http.client
import socket
import struct
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

LOOPBACK = "127.0.0.1"

# What a rule may return, besides a status to answer with, or None to let a request be.
RESET = "reset"  # before the server sees the request
LOSE_ANSWER = "lose answer"  # after the server has acted on it
CUT_BODY = "cut body"
SLOW_DOWN = "slow down"  # a 503 that asks for a pause
ASKED_PAUSE = 4  # seconds


@dataclass
class Request:
    method: str
    url: str  # unescaped
    body: bytes  # only its start
    answered_bytes: int = 0

    def mentions(self, name: str) -> bool:
        return name in self.url or name.encode() in self.body


Rule = Callable[[Request], int | str | None]


class Proxy(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, upstream_port: int) -> None:
        super().__init__((LOOPBACK, 0), Relay)
        self.upstream_port = upstream_port
        self.address = f"{LOOPBACK}:{self.server_port}"
        self.mutex = threading.Lock()
        self.in_flight = 0
        self.reset()

    def reset(self, rule: Rule = lambda _: None, delay: float = 0) -> None:
        self.rule, self.delay = rule, delay
        self.requests: list[Request] = []
        self.most_in_flight = 0


class Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Proxy

    def handle(self) -> None:
        self.upstream = http.client.HTTPConnection(LOOPBACK, self.server.upstream_port)
        try:
            super().handle()
        except ConnectionError:
            pass  # the client gave up
        finally:
            self.upstream.close()

    def relay(self) -> None:
        proxy, body = self.server, self.read_body()
        request = Request(self.command, unquote(self.path), body[:512])
        with proxy.mutex:
            proxy.requests.append(request)
            proxy.in_flight += 1
            proxy.most_in_flight = max(proxy.most_in_flight, proxy.in_flight)
        try:
            time.sleep(proxy.delay)
            self.answer(request, body, proxy.rule(request))
        finally:
            with proxy.mutex:
                proxy.in_flight -= 1

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay  # noqa: N815

    def read_body(self) -> bytes:
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.read_exactly(int(self.headers["Content-Length"] or 0))
        del self.headers["Transfer-Encoding"]
        chunks = []
        while size := int(self.rfile.readline() or b"-1", 16):
            chunks.append(self.read_exactly(size))
            self.rfile.readline()
        self.rfile.readline()
        return b"".join(chunks)

    def read_exactly(self, size: int) -> bytes:
        data = self.rfile.read(max(size, 0))
        if len(data) != size:
            raise ConnectionResetError
        return data

    def answer(self, request: Request, body: bytes, fault: int | str | None) -> None:
        if fault == RESET:
            return self.hang_up()
        if fault == SLOW_DOWN:
            return self.send(503, [("Content-Length", "0"), ("Retry-After", str(ASKED_PAUSE))], b"")
        if isinstance(fault, int):
            return self.send(fault, [("Content-Length", "0")], b"")
        response = self.forward(body)
        content = response.read()
        request.answered_bytes = len(content)
        if fault == LOSE_ANSWER:
            return self.hang_up()
        headers = [(k, v) for k, v in response.getheaders() if k.lower() not in ("connection", "transfer-encoding")]
        if response.getheader("Content-Length") is None and self.command != "HEAD":
            headers.append(("Content-Length", str(len(content))))
        if fault == CUT_BODY and content:
            self.close_connection, content = True, content[: len(content) // 2]
        return self.send(response.status, headers, content)

    def forward(self, body: bytes) -> http.client.HTTPResponse:
        # Host stays the proxy's: it is signed, and servers build URLs from it.
        headers = {k: v for k, v in self.headers.items() if k.lower() != "expect"}
        self.upstream.request(self.command, self.path, body or None, headers)
        return self.upstream.getresponse()

    def send(self, status: int, headers: list[tuple[str, str]], content: bytes) -> None:
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    def hang_up(self) -> None:
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.connection.close()
        self.close_connection = True

    def log_message(self, *_: object) -> None:
        pass
