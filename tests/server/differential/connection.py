"""Commands that touch no key. Some change the connection's state, which a rollback must restore."""


def other_protocol(d):
    other = 2 if d.protocol == 3 else 3
    return [["HELLO", other], ["GET", d.key()], ["HELLO", d.protocol]]


GENERATORS = [
    (2, lambda d: [["SELECT", d.database()]]),
    (0.5, lambda d: [["PING", *[d.value() for _ in range(d.rng.randint(0, 2))]]]),
    (0.5, lambda d: [["ECHO", d.value()]]),
    (0.2, lambda d: [["TIME"]]),
    (0.2, other_protocol),
]
