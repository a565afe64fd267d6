"""What the soak's workloads have in common."""

from harness.resp import Error


class Refused(AssertionError):
    """An error reply where none was due."""


def accepted(commands, replies):
    for command, reply in zip(commands, replies, strict=True):
        if isinstance(reply, Error):
            raise Refused(f"{str(command)[:80]} was answered {reply.text}")
    return replies


def ask(client, *commands):
    return accepted(commands, client.pipeline(commands))


def call(client, *command):
    return ask(client, command)[0]


def in_block(client, *commands):
    return accepted(commands, ask(client, ("MULTI",), *commands, ("EXEC",))[-1])


def in_snapshot(client, *commands):
    """Each read is a request of its own, so that commits come between them."""
    call(client, "BEGIN", "READONLY")
    replies = [call(client, *command) for command in commands]
    call(client, "ROLLBACK")
    return replies


def conflict_in(replies):
    """How many requests stand, if an interactive transaction was told of a conflict."""
    error = next((reply for reply in replies if isinstance(reply, Error)), None)
    if error and error.code != "CONFLICT":
        raise Refused(f"an interactive transaction was answered {error.text}")
    return int(error.text.split()[1]) if error else None


def resume(client, standing, requests_per_step=1):
    """Returns how many requests stand, in whole steps. RESUME may itself meet a conflict."""
    while standing is not None:
        kept = standing - standing % requests_per_step
        standing = conflict_in([client.call("RESUME", kept)])
    return kept


def interactively(client, *commands):
    call(client, "BEGIN")
    requests = [*commands, ("COMMIT",)]
    replies = client.pipeline(requests)
    while (standing := conflict_in(replies)) is not None:
        standing = resume(client, standing)
        replies[standing:] = client.pipeline(requests[standing:])
    return replies[:-1]


class Workload:
    def create(self, client):
        """Makes its keys, once."""

    def steps(self, connect):
        """For one round: named functions of (client, rng), each repeated on a thread of its own."""
        raise NotImplementedError

    def audit(self, client, rng):
        """Checks what holds at every moment, on a primary or a replica."""

    def settle(self, client, was_killed):
        """With every step ended, checks that the primary holds just what clients were told."""
