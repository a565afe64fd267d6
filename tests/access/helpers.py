"""Connections other than plain TCP from loopback, and other things that these tests share."""

import fcntl
import io
import socket
import struct
import subprocess
from contextlib import suppress

import pytest

from harness.client import Client
from harness.resp import OK, Error
from harness.server import CAPR_KVD, Server, free_port
from harness.settings import PATIENCE_S

NOAUTH = Error("NOAUTH Authentication required.")
SIOCGIFADDR = 0x8915


class ClientOn(Client):
    """A client on a socket that is already connected."""

    def __init__(self, connected):
        connected.settimeout(PATIENCE_S)
        self.socket = connected
        self.stream = io.BufferedReader(socket.SocketIO(connected, "rb"))


class PortlessServer(Server):
    def _launch(self, command):
        super()._launch([*command, "--port", "0"])


def signed_in(server, user, password="any", protocol=2):
    client = server.connect(protocol)
    assert client.call("AUTH", user, password) == OK
    return client


def set_user(admin, name, rules):
    assert admin.call("ACL", "SETUSER", name, *rules.split()) == OK


def refusal_to_start(directory, *arguments):
    """What a server that must not start has to say."""
    command = [CAPR_KVD, *arguments, "--bind", "127.0.0.1"]
    if "--port" not in arguments:
        command += ["--port", free_port()]
    result = subprocess.run(
        list(map(str, command)), cwd=directory, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert result.returncode == 1, result
    return result.stdout + result.stderr


def outside_address():
    """One of this machine's own addresses that is not a loopback one. A connection from it to
    127.0.0.1 never leaves the machine, but looks to the server as if it had come from outside."""
    with socket.socket() as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, SIOCGIFADDR, struct.pack("256s", name.encode()))
                if answer[20] != 127:
                    return socket.inet_ntoa(answer[20:24])
    pytest.skip("this machine has only loopback addresses")


def connect_from_outside(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S, (outside_address(), 0))
