"""A server that misbehaves to order: a proxy that shows each command to the test first."""

import socket
import socketserver
import threading
from contextlib import suppress

from harness.resp import encode, read_reply


class Proxy(socketserver.ThreadingTCPServer):
    """`intercept(command)` returns a command to forward, bytes to answer with, or None to hang up.

    Bytes overtake the replies of forwarded commands, so they suit unpipelined requests only.
    """

    request_queue_size = 128

    def __init__(self, upstream, intercept):
        super().__init__(("127.0.0.1", 0), Connection)
        self.port = self.server_address[1]
        self.upstream = upstream
        self.intercept = intercept
        self.seen = []
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def commands(self, *names):
        return [command for command in self.seen if command[0] in names]


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.upstream.port)) as upstream:
            upstream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            replies = threading.Thread(target=self.relay_replies, args=(upstream,))
            replies.start()
            with suppress(ConnectionError):
                self.relay_commands(upstream)
            upstream.shutdown(socket.SHUT_RDWR)
            replies.join()

    def relay_commands(self, upstream):
        while self.rfile.peek(1):
            command = [word.decode() for word in read_reply(self.rfile)]
            self.server.seen.append(command)
            action = self.server.intercept(command)
            if action is None:
                return
            if isinstance(action, bytes):
                self.request.sendall(action)
            else:
                upstream.sendall(encode(*action))

    def relay_replies(self, upstream):
        with suppress(ConnectionError):
            while data := upstream.recv(1 << 16):
                self.request.sendall(data)


def on(name, action):
    """An `intercept` that leaves all but one command alone."""
    return lambda command: action(command) if command[0] == name else command


def transactions_info(**counters):
    lines = "".join(f"txn_{name}:{value}\r\n" for name, value in counters.items())
    text = f"# Transactions\r\n{lines}".encode()
    return b"$%d\r\n%b\r\n" % (len(text), text)
