"""libcapr-stm as a user gets it: installed, and found by pkg-config or CMake."""

import os
import re
import shlex
import subprocess

import pytest

from harness import settings

EXAMPLES = settings.REPOSITORY / "stm" / "examples"
STRICT = ("-Wall", "-Wextra", "-Wpedantic", "-Werror")

pytestmark = pytest.mark.skipif(
    settings.SANITIZED, reason="a sanitized library links only into programs built the same way"
)


def run(*command, **environment):
    done = subprocess.run(
        [str(word) for word in command],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=settings.PATIENCE_S,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after installing, so nothing in it can depend on where that was."""
    first = tmp_path_factory.mktemp("install") / "first"
    run("cmake", "--install", settings.BUILD_DIR, "--component", "capr-stm", "--prefix", first)
    return first.rename(first.with_name("prefix"))


@pytest.fixture(scope="module")
def libdir(prefix):
    return next(prefix.rglob("libcapr-stm.a")).parent


@pytest.fixture(scope="module")
def flags(libdir):
    return shlex.split(
        run("pkg-config", "--cflags", "--libs", "capr-stm", PKG_CONFIG_PATH=libdir / "pkgconfig")
    )


def test_the_example_builds_with_pkg_config(flags, libdir, tmp_path):
    run("cc", EXAMPLES / "bank.c", "-pthread", *flags, "-o", tmp_path / "bank")
    assert "100 of 100 audits balanced" in run(tmp_path / "bank", LD_LIBRARY_PATH=libdir)


def test_the_example_builds_with_cmake_shared_and_static(prefix, tmp_path):
    run("cmake", "-S", EXAMPLES, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path)
    for program, is_shared in (("bank", True), ("bank-static", False)):
        assert "100 of 100 audits balanced" in run(tmp_path / program)
        assert ("libcapr-stm.so" in run("readelf", "-d", tmp_path / program)) == is_shared


@pytest.mark.parametrize(("compiler", "standard"), [("cc", "c99"), ("c++", "c++11")])
def test_the_header_stands_alone(compiler, standard, flags, libdir, tmp_path):
    source = tmp_path / ("version.c" if compiler == "cc" else "version.cc")
    source.write_text(
        "#include <capr/stm.h>\n#include <stdio.h>\nint main(void) { puts(capr_stm_version()); }\n"
    )
    run(compiler, f"-std={standard}", *STRICT, source, *flags, "-o", tmp_path / "version")
    version = run("pkg-config", "--modversion", "capr-stm", PKG_CONFIG_PATH=libdir / "pkgconfig")
    assert run(tmp_path / "version", LD_LIBRARY_PATH=libdir) == version


@pytest.mark.parametrize(("library", "table"), [("libcapr-stm.so", "-D"), ("libcapr-stm.a", "-g")])
def test_it_exports_what_the_header_declares_and_no_more(library, table, prefix, libdir):
    header = (prefix / "include" / "capr" / "stm.h").read_text()
    declared = re.findall(r"^(?!typedef|static)\w[^(\n]*\b(capr_\w+)\(", header, re.MULTILINE)
    symbols = run("nm", table, "--defined-only", libdir / library)
    assert sorted(re.findall(r"^\w+ \w (\S+)$", symbols, re.MULTILINE)) == sorted(declared)
