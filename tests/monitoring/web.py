"""An HTTP port on loopback, as a client sees it."""

import http.client
import json
import socket
from contextlib import closing
from dataclasses import dataclass

from harness.settings import PATIENCE_S


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes


@dataclass
class Web:
    port: int
    host: str = "127.0.0.1"

    @property
    def url(self):
        return f"http://{self.host}:{self.port}/"

    def ask(self, path, method="GET", **request):
        with closing(http.client.HTTPConnection(self.host, self.port, PATIENCE_S)) as connection:
            connection.request(method, path, **request)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def get(self, path):
        answer = self.ask(path)
        assert answer.status == 200, answer
        return answer.body

    def connect(self):
        return socket.create_connection((self.host, self.port), PATIENCE_S)

    def exchange(self, request):
        """Sends raw bytes, and returns all that comes back before the server hangs up."""
        received = b""
        with self.connect() as connection:
            try:
                connection.sendall(request)
                while chunk := connection.recv(1 << 16):
                    received += chunk
            except ConnectionError:
                pass
        return received

    def live(self):
        return json.loads(self.get("/live.json").decode("ascii"))

    def metrics(self):
        """The value of each series, by its name with its labels."""
        lines = self.get("/metrics").decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in samples}
