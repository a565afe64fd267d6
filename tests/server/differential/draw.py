"""Random arguments: mostly sensible, often at a boundary, sometimes nonsense.

No reply may depend on when a command runs. So an expiry time is invalid, past or more than a day
away, and valid ones are spread so thinly that GT and LT never meet a near tie.
"""

INT64_MAX = 2**63 - 1
INT64_MIN = -(2**63)

DATABASES = (0, 1, 15)
KEYS = (b"a", b"b", b"c", b"ab", b"A", b"key:1", b"key:2", b"", b"\x00", b"a\x00b", b"\xff\r\n")
KEYS += (b"[a]*", b"long" * 80)

# Absolute expiry times come from here, and relative ones never land here.
ABSOLUTE_TIMES_S = range(6 * 10**9, 7 * 10**9)
NEAR_DURATIONS_S = range(10**5, 10**9)
FAR_DURATIONS_S = range(10**10, 10**11)

BOUNDARIES = (INT64_MAX, INT64_MAX - 1, INT64_MIN, INT64_MIN + 1, 2**31 - 1, 2**31, -(2**31) - 1)
BOUNDARIES += (2**32, 2**53 + 1, 9999, 10000, 0, -1)
NOT_INTEGERS = ("", " 1", "1 ", "+1", "01", "-0", "-", "1.0", "1e3", "0x10", "one", b"1\x00")
NOT_INTEGERS += (INT64_MAX + 1, INT64_MIN - 1, 2**64, "9" * 30)
FLOATS = ("0.1", "-0.1", "1.5", "3.0e3", "5e-3", ".5", "5.", "-0.0", "1e17", "1e-18", "1e30")
FLOATS += ("0x1p4", "+2.5", "1e308", "1.1e4932", "-1.1e4932", "123456789.123456789")
NOT_FLOATS = ("inf", "-inf", "Infinity", "nan", "1e5000", "1e-5000", "1.5 ", " 1.5", "1,5", "1e")
NONSENSE = ("", "nonsense", "NXX", "two words", "line\r\nbreak", b"\xfe\xff", "%s%n", "z" * 200)

PATTERNS = ("*", "**", "a*", "*b", "?", "??", "key:[12]", "key:[^1]", "[a-c]", "[c-a]", "a?b", "")
PATTERNS += (
    "\\[a\\]\\*",
    "[",
    "[a",
    "[^",
    "[]",
    "[a-",
    "\\",
    "a\\",
    "*long*g",
    b"\xff*",
    b"*\x00*",
)


class Draw:
    def __init__(self, rng, protocol=2):
        self.rng = rng
        self.protocol = protocol
        self.keys = KEYS

    def chance(self, probability):
        return self.rng.random() < probability

    def one_of(self, *choices):
        return self.rng.choice(choices)

    def options(self, *choices, most=2):
        """Some of the choices, each a word or a list of words; they may repeat or clash."""
        words = []
        for choice in self.rng.choices(choices, k=self.rng.randint(0, most)):
            first, *rest = [choice] if isinstance(choice, str) else choice
            words += [self.any_case(first), *rest]
        return words

    def any_case(self, word):
        return self.one_of(word, word, word.lower(), word.capitalize())

    def key(self):
        return self.rng.choice(self.keys)

    def some_keys(self):
        return self.rng.choices(self.keys, k=self.rng.randint(1, 4))

    def pairs(self):
        return [word for key in self.some_keys() for word in (key, self.value())]

    def value(self):
        return self.one_of(self.integer, self.integer, self.float, self.text, self.bytes)()

    def text(self):
        return "".join(self.rng.choices("abc", k=self.rng.randint(0, 24)))

    def bytes(self):
        return self.rng.randbytes(self.one_of(0, 1, 7, 8, 20, 44, 45, 127, 128, 255, 256, 600))

    def integer(self, low=-20, high=20):
        if self.chance(0.75):
            return self.rng.randint(low, high)
        return self.rng.choice(BOUNDARIES if self.chance(0.6) else NOT_INTEGERS)

    def float(self):
        if self.chance(0.4):
            return f"{self.rng.uniform(-100, 100):.{self.rng.randint(0, 20)}f}"
        return self.rng.choice(FLOATS if self.chance(0.75) else NOT_FLOATS)

    def database(self):
        if self.chance(0.8):
            return self.rng.choice(DATABASES)
        return self.one_of(16, -1, 2**31, INT64_MAX, INT64_MIN, self.rng.choice(NOT_INTEGERS))

    def pattern(self):
        if self.chance(0.6):
            return self.rng.choice(PATTERNS)
        return "".join(self.rng.choices("ab*?[]^-\\", k=self.rng.randint(1, 6)))

    def nonsense(self):
        """Never a number, so it cannot become a short expiry time."""
        return self.rng.choice(NONSENSE)

    def duration(self, per_second):
        if self.chance(0.2):
            return self._odd_time()
        return self._time(self.one_of(NEAR_DURATIONS_S, FAR_DURATIONS_S), per_second)

    def moment(self, per_second):
        if self.chance(0.2):
            return self.one_of(1, 10**9, self._odd_time(), self._odd_time())
        if self.chance(0.3):
            return ABSOLUTE_TIMES_S.start * per_second  # an exact tie, for GT and LT
        return self._time(ABSOLUTE_TIMES_S, per_second)

    def _time(self, seconds, per_second):
        return self.rng.randrange(seconds.start * per_second, seconds.stop * per_second)

    def _odd_time(self):
        limits = (INT64_MAX, INT64_MIN, INT64_MIN // 1000, INT64_MIN // 1000 + 1)
        return self.one_of(0, -1, -(10**6), *limits, self.rng.choice(NOT_INTEGERS))
