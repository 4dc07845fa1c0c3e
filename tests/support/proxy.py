"""Local HTTP servers: a proxy that injects faults before a real server, and a webhook receiver."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import requests


@contextmanager
def serving(reply):
    """`reply(method, path, headers, body)` gives a status and a JSON value, or None to cut the connection."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            if answered := reply(self.command, self.path, self.headers, body):
                content = json.dumps(answered[1]).encode()
                with suppress(OSError):
                    self.send_response(answered[0])
                    self.send_header("content-type", "application/json")
                    self.send_header("content-length", str(len(content)))
                    self.end_headers()
                    self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = answer

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def proxy(upstream, meddle):
    """`meddle(path, body, forward)` gives the reply; `forward(body)` asks the real server."""

    def reply(method, path, headers, body):
        def forward(content=body):
            own = {"content-type": headers.get("content-type", "application/json")}
            real = requests.request(method, upstream + path, data=content or None, headers=own, timeout=60)
            return real.status_code, real.json()

        return meddle(path, body, forward)

    return serving(reply)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
