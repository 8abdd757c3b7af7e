import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_scanner_demo_runs_from_the_built_wheel_alone(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, capture_output=True, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = "import pathlib, calib.cli.app as app; assert 'site' in pathlib.Path(app.__file__).parts; app.main()"
    demo = subprocess.run(
        [sys.executable, "-c", program, "demo", "scanner", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        check=False,
    )
    assert demo.returncode == 0, demo.stderr
    assert b"Warning" not in demo.stderr
    result = json.loads(demo.stdout)
    assert (result["verdict"], len(result["filters"])) == ("pass", 3)
    assert (tmp_path / "demo-scanner" / "report.html").is_file()
