"""Commands on keys of any type."""


def conditions(d):
    return d.options("NX", "XX", "GT", "LT")


def object_subcommand(d):
    return [["OBJECT", d.any_case(d.one_of("ENCODING", "REFCOUNT", "IDLETIME", "FREQ")), d.key()]]


GENERATORS = [
    (3, lambda d: [[d.one_of("DEL", "UNLINK"), *d.some_keys()]]),
    (3, lambda d: [[d.one_of("EXISTS", "TOUCH"), *d.some_keys()]]),
    (2, lambda d: [["TYPE", d.key()]]),
    (4, lambda d: [[d.one_of("RENAME", "RENAMENX"), d.key(), d.key()]]),
    (4, lambda d: [["COPY", d.key(), d.key(), *d.options("REPLACE", ["DB", d.database()])]]),
    (3, lambda d: [["MOVE", d.key(), d.database()]]),
    (2, lambda d: [["EXPIRE", d.key(), d.duration(1), *conditions(d)]]),
    (2, lambda d: [["PEXPIRE", d.key(), d.duration(1000), *conditions(d)]]),
    (2, lambda d: [["EXPIREAT", d.key(), d.moment(1), *conditions(d)]]),
    (2, lambda d: [["PEXPIREAT", d.key(), d.moment(1000), *conditions(d)]]),
    (6, lambda d: [[d.one_of("TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"), d.key()]]),
    (2, lambda d: [["PERSIST", d.key()]]),
    (3, object_subcommand),
    (0.1, lambda d: [["OBJECT", "HELP"]]),
]
