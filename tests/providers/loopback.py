"""An HTTP server on loopback that can be told to fail."""

import json
import re
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


@dataclass
class Reply:
    body: bytes | str | dict = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


class Provider:
    """Use it in a `with`. Subclasses turn a request into a reply in `answer`."""

    def __init__(self):
        self.requests = []
        self._faults = []
        self._closing = threading.Event()
        provider = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                provider._handle(self)

            do_HEAD = do_POST = do_PUT = do_DELETE = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that has hung up
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def fail(self, pattern, fault, times=1):
        """Spoil the next replies to paths that match.

        `fault` is a status, a `Reply`, "silent", "stall" (halfway), "cut" or "corrupt".
        """
        self._faults += [(pattern, fault)] * times

    def asked(self, pattern):
        return [request for request in self.requests if re.search(pattern, request.path)]

    def _handle(self, http):
        address = urlsplit(http.path)
        request = Request(
            http.command,
            unquote(address.path),
            dict(parse_qsl(address.query)),
            {name.lower(): value for name, value in http.headers.items()},
            http.rfile.read(int(http.headers.get("Content-Length", 0))),
        )
        self.requests.append(request)
        fault = self._next_fault(request.path)
        if fault == "silent":
            self._closing.wait()
            return
        if isinstance(fault, int):  # some servers quote the credentials that they were sent
            fault = Reply({"title": f"refused {request.headers}"}, fault)
        reply = fault if isinstance(fault, Reply) else self.answer(request)
        body = json.dumps(reply.body) if isinstance(reply.body, dict) else reply.body
        body = body.encode() if isinstance(body, str) else body
        http.send_response(reply.status)
        for name, value in (reply.headers | {"Content-Length": len(body)}).items():
            http.send_header(name, value)
        http.end_headers()
        if request.method == "HEAD":
            return
        half = len(body) // 2
        if fault == "corrupt":
            body = body[:half] + bytes([body[half] ^ 1]) + body[half + 1 :]
        http.wfile.write(body[:half] if fault in ("cut", "stall") else body)
        if fault == "stall":
            self._closing.wait()

    def _next_fault(self, path):
        for number, (pattern, _) in enumerate(self._faults):
            if re.search(pattern, path):
                return self._faults.pop(number)[1]
        return None
