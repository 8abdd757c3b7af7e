"""How much a scan loses to a real bench's faults, on the simulator's picture.

    python scripts/study_scan.py [--seeds 10]

Six Gaussian bands are scanned from perfect frames, and from frames that lie up to 10 px and 0.4% apart, with shading,
dust, hot pixels and a pedestal. Errors are means over all pixels, the border included, against the simulator's truth.
Exits with status 1 if the faults add more than 15%, or if registration is out by more than 0.1 px rms.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

import calib
from calib.files.formats.design_file import SavedDesign
from calib.filter_design.problem import load_problem
from calib.measurement.bench.file import BenchFile
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.bench.template import BenchTemplate
from calib.scanning.scan import scan_at_bench
from designs.colorimetry import delta_e, xyz_to_lab, xyz_weights
from designs.noise.budget import ExposureBudget
from designs.resampling import resample
from drivers.simulated.parts import AXIS_NM
from drivers.simulated.truth import true_affine, true_picture

PERFECT = "vignetting = 0\nprnu = 0\ndsnu_e = 0\n"
FAULTS = (
    "shot_shift_px = 10\nshot_scale = 0.004\nuneven_light = 0.3\ndust = 12\nhot_pixels = 0.001\npedestal_dn = 200\n"
)
MOST_LOSS, MOST_PX = 0.15, 0.1
_NM = np.arange(400.0, 701.0, 5)


class Trial(NamedTuple):
    """Registration errors are those of the worst shot: over the frame, and at its worst corner."""

    delta_e: float
    rms_px: float
    corner_px: float
    reported_px: float


def six_band_bench(folder: Path, seed: int, physics: str) -> Path:
    """Writes `design.json` and a simulated scanner's bench file, with these lines under [simulator]."""
    centres = np.linspace(440, 660, 6)
    bands = np.exp(-0.5 * ((_NM[:, None] - centres) / 16) ** 2)
    filters = calib.Spectra(_NM, 0.9 * bands, tuple(f"F{nm:.0f}" for nm in centres), "transmittance")
    camera, lamp = (resample(calib.load_spectra(name), _NM).values for name in ("nikon-5100", "A"))
    sensor = calib.Spectra(_NM, camera.sum(axis=1) * lamp[:, 0] / 100, ("Y",), "sensitivity")
    problem = load_problem(sensor=sensor, warn_of_sensor=False, budget=ExposureBudget(1e6))
    folder.mkdir(parents=True, exist_ok=True)
    calib.save_design(SavedDesign.of(problem, filters, "given"), folder / "design.json")
    template = replace(BenchTemplate.of("scanner"), seed=seed, design="design.json", slots=("open", *filters.names))
    (folder / "bench.toml").write_text(template.text() + physics, encoding="utf-8")
    return folder / "bench.toml"


def trial(folder: Path, seed: int, physics: str) -> Trial:
    bench = six_band_bench(folder, seed, physics)
    [image] = scan_at_bench(
        folder / "lab", folder / "design.json", bench=bench, name="a", out=folder, space="xyz"
    ).images
    optics = build_simulator(BenchFile.parse(bench.read_text(encoding="utf-8"), bench)).optics
    true = {name: np.vstack([true_affine(optics, slot), (0, 0, 1)]) for slot, name in enumerate(image.warps, 2)}
    light = resample(calib.load_spectra("D65"), AXIS_NM, outside="zero").values[:, 0]
    weights = np.zeros((AXIS_NM.size, 3))
    seen = (_NM[0] <= AXIS_NM) & (_NM[-1] >= AXIS_NM)
    weights[seen] = xyz_weights(AXIS_NM[seen], light[seen])
    truth = xyz_to_lab(true_picture(optics, weights, true[image.reference][:2]), weights.sum(axis=0))
    errors = delta_e(xyz_to_lab(tifffile.imread(image.path).astype(float), np.array(image.white_xyz)), truth)
    y, x = np.mgrid[0 : image.height : 9j, 0 : image.width : 9j].reshape(2, -1)
    wrong = [
        np.array(own) - (true[name] @ np.linalg.inv(true[image.reference]))[:2] for name, own in image.warps.items()
    ]
    apart = np.linalg.norm(np.array(wrong) @ np.array([x, y, np.ones(x.size)]), axis=1)
    rms_px = float(np.sqrt(np.square(apart).mean(axis=1)).max())
    return Trial(float(errors.mean()), rms_px, float(apart.max()), image.misregistration_px or 0.0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10)
    benches = {"perfect": PERFECT, "faults": FAULTS, "faults and defocus": FAULTS + "shot_defocus_px = 1.5\n"}
    found = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=calib.CalibWarning):
        for name, physics in benches.items():
            seeds = range(parser.parse_args().seeds)
            found[name] = np.array([trial(Path(folder, name, str(seed)), seed, physics) for seed in seeds])
            losses = found[name][:, 0] / found["perfect"][:, 0] - 1
            print(
                f"{name}: mean ΔE {found[name][:, 0].mean():.2f}, {losses.mean():+.1%} (worst {losses.max():+.1%}); "
                "at worst {:.3f} px rms, {:.3f} px in a corner, {:.3f} px reported".format(*found[name].max(axis=0)[1:])
            )
    loss = (found["faults"][:, 0] / found["perfect"][:, 0]).max() - 1
    return int(loss > MOST_LOSS or found["faults"][:, 1].max() > MOST_PX)


if __name__ == "__main__":
    sys.exit(main())
