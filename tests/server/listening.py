"""How a test subscribes, and learns all that it has been sent without waiting for a silence."""

MARK = b"end of what was heard"


def subscriber(server, *names, command="SUBSCRIBE"):
    client = server.connect()
    client.send(command, *names)
    assert len(heard(client)) == len(names)
    return client


def heard(client):
    """Everything up to the reply to a PING, which follows whatever was published before it."""
    client.send("PING", MARK)
    return list(iter(lambda: next_before_mark(client), None))


def next_before_mark(client):
    reply = client.read()
    return None if reply in (MARK, [b"pong", MARK]) else reply
