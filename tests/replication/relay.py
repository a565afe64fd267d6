"""A network between a replica and its primary that a test can cut, or hold up."""

import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), Connection)
        self.port = self.server_address[1]
        self.upstream = upstream
        self.sockets = []
        self.is_flowing = threading.Event()
        self.is_flowing.set()
        # If set, the link is cut when the primary has sent this many more bytes.
        self.bytes_until_cut = None
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.is_flowing.set()
        self.cut()
        self.server_close()

    def cut(self):
        while self.sockets:
            with suppress(OSError, IndexError):
                self.sockets.pop().shutdown(socket.SHUT_RDWR)


class Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.upstream.port)) as upstream:
            for end in (upstream, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.server.sockets += [upstream, self.request]
            back = threading.Thread(target=self.copy, args=(self.request, upstream))
            back.start()
            self.copy(upstream, self.request)
            back.join()

    def copy(self, source, sink):
        relay = self.server
        with suppress(OSError):
            while data := source.recv(1 << 16):
                relay.is_flowing.wait()
                if sink is self.request and relay.bytes_until_cut is not None:
                    if relay.bytes_until_cut <= len(data):
                        data, relay.bytes_until_cut = data[: relay.bytes_until_cut], None
                        relay.is_flowing.clear()
                        sink.sendall(data)
                        break
                    relay.bytes_until_cut -= len(data)
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
