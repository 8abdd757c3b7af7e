import os
import shutil
import subprocess

import numpy as np
import pytest

from calib import Spectra, load_spectra, save_design, write_spectra
from calib.filter_design.evaluate import evaluate
from designs.colorimetry import xyz_weights
from designs.resampling import resample

NM = np.arange(400.0, 701.0, 5.0)


@pytest.fixture
def tool():
    """Runs an outside program and gives what it prints. A CI machine with apt-get must have it."""

    def run(name, *arguments, text=None):
        if shutil.which(name) is None:
            reason = f"needs {name}; .ci/run names its Debian package"
            if os.environ.get("CI") == "true" and shutil.which("apt-get"):
                pytest.fail(reason)
            pytest.skip(reason)
        result = subprocess.run(
            [name, *map(str, arguments)], input=text, capture_output=True, encoding="utf-8", timeout=120
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


def on_grid(name):
    return resample(load_spectra(name), NM).values


class Scene:
    """A ColorChecker before the Nikon D5100 and a tinted filter, worked out here from the spectra alone."""

    def __init__(self):
        self.camera, self.chart = on_grid("nikon-5100"), on_grid("colorchecker")
        self.tint = 0.6 + 0.3 * np.cos((NM - 400) / 45)

    def white(self, light):
        return (self.tint * on_grid(light)[:, 0]) @ self.camera

    def rgb(self, light):
        """White-balanced."""
        return self.chart.T @ (self.camera * self.tint[:, None] * on_grid(light)) / self.white(light)

    def xyz(self, light):
        return self.chart.T @ xyz_weights(NM, on_grid(light)[:, 0])

    def white_xyz(self, light):
        return xyz_weights(NM, on_grid(light)[:, 0]).sum(axis=0)


@pytest.fixture(scope="session")
def scene():
    return Scene()


@pytest.fixture
def design(scene, tmp_path):
    """Saves a design for the scene's camera and filter, and gives its path and its matrices by light."""

    def save(*lights, channels="RGB", name="tint", simulated=False, **options):
        tint = Spectra(NM, scene.tint, (name,), "transmittance", simulated=simulated)
        camera = Spectra(NM, scene.camera, ("R", "G", "B"), "sensitivity", "My_Camera.csv").pick(channels)
        saved = evaluate(camera, filter=tint, illuminants=lights or "D65", **options).design
        save_design(saved, tmp_path / "design.json", overwrite=True)
        return tmp_path / "design.json", {c.light: np.array(c.matrix) for c in saved.corrections}

    return save


@pytest.fixture
def capture(scene, tmp_path):
    """Writes a raw file of the scene's chart, or of any 24 responses, in patches of 24 pixels on a dark ground."""
    from drivers.frames.dng import write_dng

    def write(name="chart.dng", *, light="D65", level=0.8, pattern="GRBG", values=None, ground=0.01, exposure_s=0.01):
        white = scene.white(light) / scene.white(light).max()
        values = scene.rgb(light) * white if values is None else values
        image = np.full((168, 228, values.shape[1]), ground)
        for index, value in enumerate(values):
            top, left = 24 + 30 * (index // 6), 24 + 30 * (index % 6)
            image[top : top + 24, left : left + 24] = value
        side = int(len(pattern or "Y") ** 0.5)
        tile = np.array(["RGB".find(letter) for letter in pattern or "R"]).reshape(side, side)
        layout = np.tile(tile, (168 // side, 228 // side))
        mosaic = np.take_along_axis(image, layout[..., None], axis=2)[..., 0]
        data = np.minimum(np.round(512 + level * 60_000 * mosaic), 60_512).astype(np.uint16)
        options = {"black_level": 512, "white_level": 60_512, "model": "Test", "simulated": False}
        write_dng(tmp_path / name, data, pattern=pattern, exposure_s=exposure_s, **options)
        return tmp_path / name

    return write


@pytest.fixture
def session(scene, tmp_path):
    """A session whose sensitivities and filter were measured; it holds no frames."""
    from calib.files.session.store import open_session
    from calib.files.session.tables import BlockDone, Reading, Run

    folder = tmp_path / "session"
    with open_session(folder) as store:
        run = store.add(
            Run(
                procedure="sensitivity",
                parameters={"leds": ["a"]},
                setup={},
                bench_file="",
                from_files=False,
                calib_version="1",
            )
        )
        devices = {"camera": {"model": "Acme Eye 2", "serial": "77"}}
        reading = store.add(
            Reading(
                run_id=run.id,
                block="b",
                attempt=1,
                role="response",
                file="frame.dng",
                subject="",
                clock_s=0,
                simulated=True,
                devices=devices,
                settings={},
            )
        )
        store.add(BlockDone(run_id=run.id, block="b", attempt=1, exposures_s={}))
        store.add_result(run, "sensitivity", "", {}, [reading])
    write_spectra(Spectra(NM, scene.camera, ("R", "G", "B"), simulated=True), folder / "sensitivity.csv")
    write_spectra(Spectra(NM, np.column_stack([scene.tint, 1 - scene.tint]), ("tint", "other")), folder / "filters.csv")
    write_spectra(Spectra(NM, on_grid("A"), ("lamp",)), folder / "light.csv")
    return folder
