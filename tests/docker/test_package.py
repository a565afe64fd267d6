"""`cmake --install`, and the Debian package of this build, installed in a clean container."""

import re
import shutil
import subprocess

import pytest

from harness.containers import IN_CONTAINERS
from harness.programs import run
from harness.server import CAPR_KVD, Server
from harness.settings import BUILD_DIR, REPOSITORY, SANITIZED
from harness.wait import wait_until

PACKAGING = REPOSITORY / "packaging"
AS_THE_UNIT_DOES = re.search("^ExecStart=(.*)", (PACKAGING / "capr-kvd.service").read_text(), re.M)
LOG = "/var/log/capr-kvd/capr-kvd.log"
MOST_EXPOSURE = 20  # of 100, by systemd's measure

pytestmark = [
    *IN_CONTAINERS,
    pytest.mark.skipif(SANITIZED, reason="only a release build is packaged"),
]


def need(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BUILD_DIR, "--component", "capr-kvd", "--prefix", prefix)
    return prefix


def test_the_installed_server_serves(prefix, tmp_path):
    with Server([prefix / "bin" / "capr-kvd"], tmp_path) as server:
        assert server.connect().call("INCR", "k") == 1


@pytest.mark.parametrize("program", ["capr-kvd", "capr-load"])
def test_a_man_page_has_every_option_and_no_fault(program, prefix):
    need("groff")
    source = run("zcat", prefix / "share" / "man" / "man1" / f"{program}.1.gz")
    page = subprocess.run(
        ["groff", "-man", "-Tascii", "-P-cbou", "-ww"], input=source, capture_output=True, text=True
    )
    assert (page.returncode, page.stderr) == (0, "")
    options = re.findall(r"^  (--[\w-]+)", run(BUILD_DIR / program, "--help"), re.M)
    assert len(options) > 5
    assert [option for option in options if option not in page.stdout] == []


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    need("systemd-analyze")
    unit = tmp_path / "capr-kvd.service"
    unit.write_text((PACKAGING / unit.name).read_text().replace("/usr/bin/capr-kvd", str(CAPR_KVD)))
    verdict = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True
    )
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False), verdict.stderr
    run("systemd-analyze", "security", "--offline=true", f"--threshold={MOST_EXPOSURE}", unit)


def test_the_examples_in_the_configuration_file_name_real_settings():
    text = (PACKAGING / "capr-kvd.conf").read_text()
    examples = set(re.findall(r"^# ([a-z-]+) (?:[\d/\"]|\w+$)", text, re.M))
    working = run(CAPR_KVD, "--help").partition("not implemented")[0]
    assert len(examples) > 10
    assert examples <= set(re.findall(r"^  --(\S+)", working, re.M))


class Machine:
    def __init__(self, container):
        self.container = container

    def shell(self, script):
        return run("docker", "exec", self.container, "bash", "-euc", script)

    def ask(self, *commands):
        lines = "".join(f"{command}\\r\\n" for command in (*commands, "QUIT"))
        replies = self.shell(f"exec 3<>/dev/tcp/127.0.0.1/6379; printf '{lines}' >&3; cat <&3")
        return replies.split()[:-1]

    def start(self):
        user = "setpriv --reuid capr-kvd --regid capr-kvd --clear-groups"
        self.shell(f"{user} {AS_THE_UNIT_DOES[1]} --daemonize yes --pidfile /tmp/pid")

    def stop(self):
        self.shell("kill $(cat /tmp/pid)")
        wait_until(lambda: self.shell("ls /tmp/pid || true") == "", "the server has stopped")


@pytest.fixture
def machine(base_image, tmp_path):
    need("dpkg-shlibdeps")
    run("cpack", "--config", BUILD_DIR / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("capr-kvd_*.deb")
    container = run("docker", "run", "--detach", "--init", base_image, "sleep", "1200")
    try:
        run("docker", "cp", package, f"{container}:/tmp/capr-kvd.deb")
        yield Machine(container)
    finally:
        run("docker", "rm", "--force", container)


def test_the_package_from_installing_to_purging(machine):
    machine.shell("apt-get update -qq")
    machine.shell("apt-get install -y -qq --no-install-recommends /tmp/capr-kvd.deb logrotate")
    machine.start()
    assert machine.ask("SET k kept", "CONFIG SET maxclients 77", "CONFIG REWRITE") == ["+OK"] * 3
    assert machine.shell("stat -c %U:%a /{etc,var/lib}/capr-kvd").split() == ["capr-kvd:750"] * 2

    machine.shell("logrotate --force /etc/logrotate.d/capr-kvd")
    machine.stop()
    assert "Ready to accept" in machine.shell(f"cat {LOG}.1")
    assert "Shutting down" in machine.shell(f"cat {LOG}")

    machine.shell("dpkg --install /tmp/capr-kvd.deb")
    machine.start()
    assert machine.ask("CONFIG GET maxclients")[-1] == "77"
    assert machine.ask("GET k")[-1] == "kept"
    machine.stop()

    machine.shell("dpkg --purge capr-kvd")
    left = machine.shell("find /etc /usr /var/lib /var/log -name 'capr-*' -prune")
    assert left.split() == ["/var/lib/capr-kvd"]
