"""Runs every kind of work at once on a primary and a replica, kills them, and checks throughout.

The first and last fifths of the time have kills. The rest has none, and there memory must level
off. CAPR_BUILD_DIR names the build, and CAPR_SERVER_ARGS adds flags for the servers.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from harness.server import CAPR_KVD
from soak.member import COUNTERS
from soak.memory import Memory
from soak.rounds import CUT_LINK, KILL_PRIMARY, KILL_REPLICA, NOTHING, Soak

STORM = (KILL_PRIMARY, KILL_PRIMARY, KILL_PRIMARY, KILL_REPLICA, CUT_LINK, NOTHING)
CALM = (CUT_LINK, NOTHING, NOTHING)
STORM_SHARE = 0.2
STORM_ROUND_S = (0.1, 2.0)
CALM_ROUND_S = (1.0, 6.0)
MEMORY_SAMPLES = 24


def cpu_s(soak):
    """Of this process and every server so far."""
    total = sum(os.times()[:4])
    for member in (soak.primary, soak.replica):
        fields = Path(f"/proc/{member.run.process.pid}/stat").read_text().rpartition(")")[2].split()
        total += (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return total


class Schedule:
    def __init__(self, soak, seconds, cores):
        self.soak = soak
        self.seconds = seconds
        self.cores = cores
        self.started = time.monotonic()

    def elapsed_s(self):
        return time.monotonic() - self.started

    def say(self, text):
        print(f"{self.elapsed_s():6.0f} s  {text}", flush=True)

    def play_until(self, share, events, round_s):
        """Returns whether there was time for a round."""
        end_s, before = share * self.seconds, self.soak.rounds
        while self.elapsed_s() < end_s:
            rng = self.soak.rng("schedule")
            self.soak.play(rng.choice(events), rng.uniform(*round_s))
            # Resting between rounds, rather than between requests, leaves the contention as it is.
            due_s = min(cpu_s(self.soak) / self.cores, self.seconds)
            time.sleep(max(0, due_s - self.elapsed_s()))
        return self.soak.rounds > before

    def storm(self, until_share):
        self.play_until(until_share, STORM, STORM_ROUND_S)
        self.soak.play(NOTHING, STORM_ROUND_S[0])
        self.say(listed(self.soak.events))

    def calm(self):
        members = {Memory("primary"): self.soak.primary, Memory("replica"): self.soak.replica}
        for sample in range(1, MEMORY_SAMPLES + 1):
            share = STORM_SHARE + (1 - 2 * STORM_SHARE) * sample / MEMORY_SAMPLES
            if self.play_until(share, CALM, CALM_ROUND_S):
                self.soak.empty_out()
                for memory, member in members.items():
                    memory.sample(member)
                self.say(f"{self.soak.counters['total_commands_processed']:,} commands")
        for memory in members:
            print(memory, flush=True)
            if memory.is_enough():
                memory.check()
            else:
                print("That is too few samples to say whether memory levels off.")
        self.soak.restart_cleanly()

    def run(self):
        self.soak.start()
        self.storm(STORM_SHARE)
        self.calm()
        self.storm(1)
        soak = self.soak
        self.say(
            f"{soak.rounds} rounds, {soak.busy_s:.0f} s of traffic, {cpu_s(soak):.0f} s of CPU"
        )
        print(f"steps: {listed(soak.steps)}\nthe primary counted: {listed(soak.counters)}")
        unreached = [name for name in COUNTERS if not soak.counters[name]]
        assert not unreached, f"the run was too short to reach {unreached}"


def listed(counts):
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items()))


def positive(text):
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=positive, default=30, help="how long (30)")
    parser.add_argument("--seed", type=int, default=int(time.time()), help="(from the clock)")
    parser.add_argument(
        "--cores", type=positive, default=os.cpu_count(), help="rest so as to average no more (all)"
    )
    options = parser.parse_args()
    if not CAPR_KVD.exists():
        parser.error(f"{CAPR_KVD} is missing: run scripts/build, or set CAPR_BUILD_DIR")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    directory = Path(tempfile.mkdtemp(prefix="capr-soak-"))
    print(f"{CAPR_KVD}, seed {options.seed}, in {directory}", flush=True)
    soak = Soak(directory, options.seed)
    try:
        with soak:
            Schedule(soak, options.minutes * 60, options.cores).run()
    except (Exception, KeyboardInterrupt):
        traceback.print_exc()
        print(f"FAILED in round {soak.rounds}. The servers' logs and data are in {directory}")
        print(f"replay: scripts/soak --minutes {options.minutes:g} --seed {options.seed}")
        return 1
    shutil.rmtree(directory)
    print("Passed.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
