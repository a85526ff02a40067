"""A proxy on loopback that itself answers for any host, so that no name is ever looked up."""

import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import trustme


class Request(NamedTuple):
    host: str
    path: str
    query: dict
    headers: dict
    body: dict


class Internet:
    """`hosts` maps each name to what answers a request with (status, body[, headers])."""

    def __init__(self, folder):
        self.hosts, authority, internet = {}, trustme.CA(), self
        authority.cert_pem.write_to_path(trusted := str(folder / "authority.pem"))

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_CONNECT(self):
                if (host := self.path.partition(":")[0]) not in internet.hosts:
                    return self.send_error(403)
                self.send_response(200)
                self.end_headers()
                context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
                authority.issue_cert(host).configure_cert(context)
                with context.wrap_socket(self.connection, server_side=True) as inner:
                    Handler(inner, self.client_address, self.server)
                self.close_connection = True

            def do_POST(self):
                text = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
                is_json = "json" in (self.headers["Content-Type"] or "")
                body, url = (
                    json.loads(text) if is_json else dict(parse_qsl(text)),
                    urlsplit(self.path),
                )
                host = self.headers["Host"].partition(":")[0]
                request = Request(host, url.path, dict(parse_qsl(url.query)), self.headers, body)
                status, content, *headers = internet.hosts[host](request)
                content = content if isinstance(content, bytes) else json.dumps(content).encode()
                self.send_response(status)
                for name, value in dict(*headers, **{"Content-Length": len(content)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that has gone
        proxy = f"http://127.0.0.1:{self._server.server_port}"
        self.env = {"https_proxy": proxy, "http_proxy": proxy, "no_proxy": "127.0.0.0/8"}
        self.env |= {"SSL_CERT_FILE": trusted, "REQUESTS_CA_BUNDLE": trusted}
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
