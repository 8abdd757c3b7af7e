import ast
import subprocess
import sys
from pathlib import Path

import pytest

import calib

ROOT = Path(__file__).resolve().parents[1]


def imported_by(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                found.add(node.module.split(".")[0])
    return found


@pytest.mark.parametrize("package", ["designs", "drivers"])
def test_the_core_and_the_drivers_import_nothing_else_of_ours(package):
    assert imported_by(package) & {"calib", "designs", "drivers"} == {package}


def test_the_core_has_no_file_port_or_clock():
    assert not imported_by("designs") & {"pathlib", "io", "serial", "time", "datetime", "shutil", "rich"}


@pytest.mark.parametrize("package", ["procedures", "validation", "report"])
def test_procedures_cannot_read_the_simulators_truth(package):
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "calib" / package).glob("*.py"))
    assert "import" in sources
    assert [word for word in ("drivers.simulated", "bench.simulation", "simulator", ".optics") if word in sources] == []


def test_help_imports_no_heavy_library():
    program = "import sys; from calib.cli.app import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    modules = set(subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stderr.split())
    assert b"typer" in modules
    assert not modules & {b"numpy", b"scipy", b"colour", b"numba", b"cv2", b"matplotlib", b"sqlalchemy", b"pydantic"}


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [getattr(calib, name).__name__ for name in calib.__all__] == calib.__all__
    assert [name for name in calib.__all__ if f"`{name}" not in manual] == []
    with pytest.raises(AttributeError):
        calib.no_such_name  # noqa: B018
