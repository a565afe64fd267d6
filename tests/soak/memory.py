"""Whether memory levels off."""

from statistics import median

from harness.settings import SANITIZED

MIB = 1 << 20
LEAST_SAMPLES = 9
# How far the last third of the samples may lie above the middle third. The first is the warm-up.
ALLOWED_GROWTH = {"used": 1 * MIB, "resident": 8 * MIB}


class Memory:
    """Samples of one process, each taken at a quiet point with the same data in it."""

    def __init__(self, name):
        self.name = name
        self.samples = {kind: [] for kind in ALLOWED_GROWTH}

    def sample(self, member):
        self.samples["used"].append(int(member.client.info("memory")["used_memory"]))
        self.samples["resident"].append(member.run.memory_bytes())

    def is_enough(self):
        return len(self.samples["used"]) >= LEAST_SAMPLES

    def check(self):
        for kind, samples in self.samples.items():
            if kind == "resident" and SANITIZED:
                continue
            third = len(samples) // 3
            growth = median(samples[-third:]) - median(samples[-2 * third : -third])
            assert growth <= ALLOWED_GROWTH[kind], f"{kind} memory keeps growing:\n{self}"

    def __str__(self):
        return "\n".join(
            f"{self.name}, {kind} MiB: " + " ".join(f"{size / MIB:.1f}" for size in samples)
            for kind, samples in self.samples.items()
        )
