"""Both libraries as a user gets them, outside the checkout, running the examples."""

import re
import shlex
import shutil
import sys

import pytest

from harness import settings
from library.test_install import STRICT, run

CLIENTS = settings.REPOSITORY / "clients"
EXAMPLES = CLIENTS / "examples"
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")

pytestmark = pytest.mark.skipif(settings.SANITIZED, reason="installing is the same in every build")


def assert_only_the_last_step_was_repeated(output):
    hotels, flights = map(int, re.search(r"(\d+) hotel steps and (\d+) flight", output).groups())
    assert hotels == 80
    assert flights >= 8


def test_the_c_library_builds_alone_and_is_found_by_pkg_config(shared, other, tmp_path):
    source = shutil.copytree(CLIENTS / "c", tmp_path / "source")
    run("cmake", "-S", source, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "first")
    libdir = next((tmp_path / "first").rename(tmp_path / "moved").rglob("libcapr-client.a")).parent
    found = run(
        "pkg-config", "--cflags", "--libs", "capr-client", PKG_CONFIG_PATH=libdir / "pkgconfig"
    )
    flags = shlex.split(found)
    for name in ("bank", "booking"):
        run("cc", *STRICT[:2], EXAMPLES / f"{name}.c", "-pthread", *flags, "-o", tmp_path / name)
    run("c++", "-fsyntax-only", "-xc++", source / "include/capr/client.h", *flags)

    def example(name, *arguments):
        return run(tmp_path / name, shared.port, *arguments, LD_LIBRARY_PATH=libdir)

    other.call("SET", "alice", 100)
    assert example("bank", "alice", "bob", 70) == "paid, leaving 30\n"
    assert example("bank", "alice", "bob", 70) == "declined\n"
    assert other.call("MGET", "alice", "bob") == [b"30", b"70"]
    output = example("booking")
    assert "6 trips are booked" in output
    assert_only_the_last_step_was_repeated(output)
    assert len(other.call("KEYS", "tour:room:*")) == 60


def test_the_python_package_installs_from_a_wheel(shared, other, tmp_path):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, CLIENTS / "python")
    run(*PIP, "install", *OFFLINE, "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    assert (tmp_path / "site/capr/py.typed").exists()
    output = run(sys.executable, EXAMPLES / "bank.py", shared.port, PYTHONPATH=tmp_path / "site")
    assert "20 of 20 audits balanced" in output


def test_the_python_package_installs_from_a_git_url(shared, other, tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(CLIENTS / "python", repository / "clients/python")
    git = ("git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for command in ("init --quiet", "add .", "commit --quiet --message=test"):
        run(*git, *command.split())
    url = f"git+{repository.as_uri()}#subdirectory=clients/python"
    run(*PIP, "install", *OFFLINE, "--target", tmp_path / "site", url)

    output = run(sys.executable, EXAMPLES / "booking.py", shared.port, PYTHONPATH=tmp_path / "site")
    assert "seats [1, 2, 3, 4, 5, 6] and 60 rooms are booked" in output
    assert_only_the_last_step_was_repeated(output)
