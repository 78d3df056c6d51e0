"""A file server on loopback that can fail, deny and demand a signature. It also passes for S3."""

import contextlib
import http.server
import threading
from urllib.parse import unquote

DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # S3 clients wait for "100 Continue"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with contextlib.suppress(ConnectionError):  # a client need not read an answer to its end
            super().handle()

    def _answer(self):
        server, (path, _, query) = self.server, self.path.partition("?")
        file = server.folder / unquote(path).lstrip("/")
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if (status := server.fault(self)) == "hang up":
            self.close_connection = True
            return
        if status or query != server.query:
            self._send(status or 403, DENIED)
        elif self.command == "PUT":
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(sent)
            self._send(200)
        elif self.command == "DELETE":
            file.unlink(missing_ok=True)
            self._send(204)
        elif not file.is_file():
            self._send(server.missing, DENIED)
        elif span := self.headers.get("Range"):
            first, last = span.removeprefix("bytes=").split("-")
            self._send(206, file.read_bytes()[int(first) : int(last) + 1])
        else:
            self._send(200, file.read_bytes())

    do_GET = do_HEAD = do_PUT = do_DELETE = _answer

    def _send(self, status, body=b""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)


@contextlib.contextmanager
def serving(folder):
    """Set `missing` to the status of a missing file, and `query` to the signature to demand.

    `fault(request)` may give a status, or "hang up". A listing has a query, and so is denied.
    """
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.missing, server.query = folder, 404, ""
        server.fault = lambda request: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
