"""Run the README's commands, the demos and the tests on Windows Python under Wine, or with our oldest dependencies.

python scripts/check_portability.py windows|oldest [--folder DIR] [--no-commands] [arguments of pytest]

Both run on Linux, in the project's `.venv`. `windows` also needs micromamba, and Debian's wine, wine64 and
gcc-mingw-w64-x86-64-win32. What is installed stays in the folder, for the next run.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
TEST_TOOLS = ("emva1288", "httpx", "hypothesis", "pytest", "pytest-xdist", "spectral", "tmm", "xlwt")
DEMOS = ("camera", "scanner", "light", "coating")
PORTABLE = ("tests/designs", "tests/calib", "tests/drivers/frames", "tests/drivers/simulated")
"""The other drivers' tests need pseudo-terminals or shell scripts."""
LISTS_PORTS = "tests/calib/measurement/bench/test_devices.py"
PROCESS_PRNG = """#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
"""
"""Packages written in Rust, such as pydantic-core, need this function, and Wine 8 lacks it."""


def call(*command: object, text: str | None = None) -> None:
    subprocess.run([str(word) for word in command], input=text, encoding="utf-8", check=True)


def install(wanted: Sequence[str], *options: object) -> None:
    uv = (sys.executable, "-m", "uv", "pip", "install", "--quiet", "--system-certs", "--only-binary=:all:")
    call(*uv, *options, *wanted)


@contextmanager
def windows(folder: Path) -> Iterator[list[str]]:
    python, prefix = folder / "python", folder / "prefix"
    if not python.exists():
        os.environ["CONDA_OVERRIDE_WIN"] = "10"
        call("micromamba", "create", "-qy", "-p", python, "--platform", "win-64", "-c", "conda-forge", "python=3.11")
        library = python / "bcryptprimitives.dll"
        call("x86_64-w64-mingw32-gcc", "-shared", "-xc", "-", "-o", library, "-ladvapi32", text=PROCESS_PRNG)
    platform = ("--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.11")
    install([*PROJECT["dependencies"], *TEST_TOOLS], *platform, "--target", python / "Lib" / "site-packages")
    prefix.mkdir(exist_ok=True)
    os.environ.update(
        WINEPREFIX=str(prefix),
        WINEDEBUG="-all",
        # Wine's own vcomp140 skips LibRaw's parallel loops, so its images come out black. No crash debugger either.
        WINEDLLOVERRIDES="ucrtbase,vcomp140=n,b;winedbg.exe=;mscoree=;mshtml=",
        WINEPATH=f"Z:{python / 'Library' / 'bin'}",
        PYTHONPATH=f"Z:{ROOT}",
    )
    call("wineserver", "--persistent")  # Each new start would link the machine's ports again.
    try:
        call("wine", "winecfg", "/v", "win10")
        for link in (prefix / "dosdevices").iterdir():
            if link.name.startswith(("com", "lpt")):
                link.unlink()
        yield ["wine", str(python / "python.exe")]
    finally:
        call("wineserver", "--kill")


@contextmanager
def oldest(folder: Path) -> Iterator[list[str]]:
    extras = PROJECT["optional-dependencies"]
    wanted = [*PROJECT["dependencies"], *extras["gphoto2"], *extras["micro-manager"], *extras["seabreeze"]]
    python = folder / "bin" / "python"
    call(sys.executable, "-m", "venv", "--without-pip", "--clear", folder)
    install(wanted, "--python", python, "--resolution", "lowest-direct")
    install([*wanted, *TEST_TOOLS], "--python", python)
    # Old packages use what the newest of their own dependencies deprecate.
    os.environ.update(PYTHONPATH=str(ROOT), PYTEST_ADDOPTS="-W ignore::DeprecationWarning")
    yield [str(python)]


def command_lines() -> list[list[str]]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    lines = "".join(re.findall(r"^```sh\n(.*?)^```", readme, flags=re.MULTILINE | re.DOTALL)).splitlines()
    return [*(shlex.split(line, comments=True) for line in lines), *(["calib", "demo", demo] for demo in DEMOS)]


def passes(command: Sequence[str], folder: Path | str) -> bool:
    """Output goes through a pipe, as Python under Wine cannot use the terminal. It must not lose the Δ of ΔE."""
    print("$", *command[command.index("-m") + 1 :], flush=True)
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    readable = True
    with subprocess.Popen(command, cwd=folder, encoding="utf-8", errors="replace", **pipes) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            readable &= not re.search("[?�]E", line)
    good = process.returncode == 0 and readable
    print("PASSED" if good else f"FAILED, with status {process.returncode}", flush=True)
    return good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("where", choices=("windows", "oldest"))
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "calib-portability"))
    parser.add_argument("--no-commands", action="store_true", help="run the tests alone")
    options, tests = parser.parse_known_args()
    folder = options.folder.resolve() / options.where
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("CI", "PYTHONDONTWRITEBYTECODE"):  # A test may skip for want of a program here.
        os.environ.pop(name, None)
    with (windows if options.where == "windows" else oldest)(folder) as python, tempfile.TemporaryDirectory() as empty:
        lines = [] if options.no_commands else command_lines()
        results = [passes([*python, "-m", *line], empty) for line in lines]
        pytest = (
            "pytest",
            "-q",
            "--tb=short",
            "-p",
            "no:cacheprovider",
            f"--ignore={LISTS_PORTS}",
            *(tests or ("-n", "2", *PORTABLE)),
        )
        results.append(passes([*python, "-m", *pytest], ROOT))
    print(f"{sum(results)} of {len(results)} passed")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
