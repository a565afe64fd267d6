"""Geo commands. Places cluster at one scale, so that a search finds some and misses others."""

NAMES = tuple(f"p{i}" for i in range(24))
UNITS_M = {"m": 1, "KM": 1000, "ft": 0.3048, "mi": 1609.34}
MAX_LATITUDE = 85.05112878
METERS_PER_DEGREE = 111_000


class Region:
    def __init__(self, d):
        self.d = d
        self.is_filled = False
        self.degrees = 10 ** d.rng.uniform(-4, 2.3)
        self.longitude = d.one_of(d.rng.uniform(-180, 180), d.rng.uniform(-180, 180), 0, 180, -180)
        self.latitude = d.one_of(d.rng.uniform(-85, 85), d.rng.uniform(-85, 85), 0, 84, -70)

    def point(self):
        east, north = (self.d.rng.uniform(-self.degrees, self.degrees) for _ in range(2))
        latitude = max(-MAX_LATITUDE, min(MAX_LATITUDE, self.latitude + north))
        return [repr((self.longitude + east + 180) % 360 - 180), repr(latitude)]

    def any_point(self):
        if self.d.chance(0.9):
            return self.point()
        return self.d.one_of([181, 0], [0, "85.06"], ["east", 0], [0, "inf"], [180, 0], [-180, 0])

    def lengths(self, count):
        d = self.d
        unit = d.rng.choice(list(UNITS_M))
        size = self.degrees * METERS_PER_DEGREE / UNITS_M[unit] * count
        words = [repr(d.rng.uniform(0, 1.5 * size)) for _ in range(count)] + [unit]
        if d.chance(0.1):
            words[d.rng.randint(0, count)] = d.one_of(0, -1, "far")
        return words

    def fill(self, key):
        self.is_filled = True
        names = NAMES[: self.d.one_of(6, len(NAMES))]
        places = [word for name in names for word in (*self.point(), name)]
        return [["DEL", key], ["GEOADD", key, *places]]


def name(d):
    return d.rng.choice(NAMES[:8])


def by_name(d, region, key):
    names = [name(d) for _ in range(d.rng.randint(0, 3))]
    return d.one_of(
        ["GEOADD", key, *d.options("NX", "XX", "CH"), *region.any_point(), name(d)],
        [d.one_of("GEOPOS", "GEOHASH"), key, *names],
        ["GEODIST", key, name(d), name(d), *d.options(*UNITS_M, "yd")],
    )


def search(d, region, key):
    """Redis breaks ties its own way under a COUNT. Random places do not tie; other scores do."""
    count = ["COUNT", d.integer(0, 6) if region.is_filled else 1000]
    order = d.options("ASC", "DESC", count, [*count, "ANY"], "ANY" if d.chance(0.1) else "ASC")
    details = d.options("WITHDIST", "WITHCOORD", "WITHHASH", most=3)
    destination = d.key()
    region.is_filled &= destination != key  # for the next search
    store = [d.one_of("STORE", "STOREDIST"), destination]
    ending = order + d.one_of(details, details, store, store + details)
    center = d.one_of(["FROMMEMBER", name(d)], ["FROMLONLAT", *region.any_point()])
    shape = d.one_of(["BYRADIUS", *region.lengths(1)], ["BYBOX", *region.lengths(2)])
    area = center + shape
    if d.chance(0.1):  # parts missing or doubled, in enough words to be queued
        area = d.options(center, shape, ["FROMMEMBER", "p0"], most=3) + ["ASC"] * 5
    read_only = d.one_of("", "", "_RO")
    return d.one_of(
        [f"GEORADIUS{read_only}", key, *region.any_point(), *region.lengths(1), *ending],
        [f"GEORADIUSBYMEMBER{read_only}", key, name(d), *region.lengths(1), *ending],
        ["GEOSEARCH", key, *area, *order, *details],
        ["GEOSEARCHSTORE", destination, key, *area, *order, *d.options("STOREDIST")],
    )


def in_a_region(make):
    def generator(d):
        region, key = Region(d), d.key()
        if d.chance(0.2):
            return [make(d, region, key)]
        return [["TYPE", key], *region.fill(key), make(d, region, key), make(d, region, key)]

    return generator


GENERATORS = [(3, in_a_region(by_name)), (5, in_a_region(search))]
