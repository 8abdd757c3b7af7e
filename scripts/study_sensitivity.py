"""How well sensitivities are recovered, and how often the truth lies in their band.

    python scripts/study_sensitivity.py CAMERAS REFLECTANCES

CAMERAS is a folder with one RGB camera to a file; REFLECTANCES scores the matrices. The responses are simulated from
those curves. Each camera is left out of the folder's prior for its own turn.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

import calib
from calib.measurement.bench.file import RadiometerTable
from calib.measurement.procedures.responsivity import RefusedCurvesError, Sensitivity, sensitivity_from
from calib.measurement.sensitivity.measured import Measured
from calib.measurement.sensitivity.prior import CAMERA_IF_IT_FITS
from designs.colorimetry import delta_e, xyz_to_lab, xyz_weights
from designs.estimation.observations import Observations
from designs.resampling import resample
from designs.spectra import Array, Spectra

NM = np.arange(380.0, 781.0)
GRID, SCORED = NM[::5], NM[20:321:10]
LAMP = NM**-5 / np.expm1(14388e3 / 3000 / NM)
LINES = np.exp(-0.5 * ((NM[:, None] - GRID) / 3) ** 2) * LAMP[:, None] / LAMP.max()
FAULTS: dict[str, Callable[[Array, Array], Array]] = {
    "none": lambda responses, curves: responses,
    "1% stray light": lambda responses, curves: (
        responses + 0.01 * LINES.sum(axis=0).mean() * (curves @ LAMP / LAMP.sum())[:, None]
    ),
    "black drifts by 1%": lambda responses, curves: responses + responses.max() * np.linspace(-0.01, 0, GRID.size),
}


def on_every_nanometre(camera: Spectra) -> Array:
    own_nm = camera.wavelength_nm
    within = np.clip(NM, own_nm[0], own_nm[-1])
    return np.asarray(PchipInterpolator(own_nm, camera.values)(within).T * np.exp(-(((NM - within) / 10) ** 2)))


def estimate(stimuli: Array, responses: Array, prior: str, others: tuple[Spectra, ...] = ()) -> Sensitivity:
    names = tuple(map(str, range(stimuli.shape[1])))
    measured = Measured(Observations(NM, stimuli, responses), names, ("R", "G", "B"), (NM[0], NM[-1]), simulated=True)
    return sensitivity_from(measured, GRID, RadiometerTable(), prior, others)


def score(found: Sensitivity, truth: Array, samples: Array, light: Array) -> tuple[float, float, float]:
    """The rms error as a share of the peak, the share of the truth in the band, and the matrix's excess ΔE."""
    rows = np.isin(GRID, SCORED)
    curves, band = (found.peak_dn_per_s * part.values[rows] for part in (found.curves, found.uncertainty))
    true, weights = truth.T[np.isin(NM, SCORED)], xyz_weights(SCORED, light)
    xyz, white = samples.T @ weights, weights.sum(axis=0)
    seen = [samples.T @ (each * light[:, None]) / (light @ each) for each in (curves, true)]
    errors = [
        delta_e(xyz_to_lab(seen[1] @ np.linalg.lstsq(each, xyz, rcond=None)[0], white), xyz_to_lab(xyz, white)).mean()
        for each in seen
    ]
    covered = np.mean(np.abs(curves - true) <= 1.96 * band)
    return float(np.sqrt(np.mean((curves - true) ** 2)) / true.max()), float(covered), float(errors[0] - errors[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cameras", type=Path)
    parser.add_argument("reflectances")
    parser.add_argument("--first", type=int, default=1, help="the first camera to test, counted from 0 by name")
    parser.add_argument("--every", type=int, default=2, help="by default, those that did not set the built-in prior")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", calib.CalibWarning)
    cameras = [calib.load_spectra(path).red_first() for path in sorted(arguments.cameras.iterdir())]
    samples = resample(calib.load_spectra(arguments.reflectances), SCORED).values
    chart, daylight = (resample(calib.load_spectra(name), NM).values for name in ("colorchecker", "D65"))
    rng, scores, refused = np.random.default_rng(0), dict[str, list[tuple[float, float, float]]](), []
    own_rng = np.random.default_rng(1)  # For the quick sweep.
    for camera in cameras[arguments.first :: arguments.every]:
        truth, others = on_every_nanometre(camera), tuple(other for other in cameras if other is not camera)
        patches = truth @ (chart * daylight) * rng.normal(1, 0.01, (3, 24))
        cases = {
            f"chart, prior {prior}": (chart * daylight, patches, prior, others if prior == "folder" else ())
            for prior in ("smooth", "camera", "folder")
        }
        for name, fault in FAULTS.items():
            lines = fault(truth @ LINES, truth) * rng.normal(1, 0.002, GRID.size) * rng.normal(1, 0.001, (3, GRID.size))
            cases[f"sweep, {name}"] = (LINES, rng.normal(lines, 1e-4 * lines.max()), "smooth", ())
        quick = truth @ LINES[:, ::4] * own_rng.normal(1, 0.002, 21) * own_rng.normal(1, 0.001, (3, 21))
        cases["quick sweep"] = (LINES[:, ::4], own_rng.normal(quick, 1e-4 * quick.max()), CAMERA_IF_IT_FITS, ())
        for name, case in cases.items():
            try:
                found = estimate(*case)
            except RefusedCurvesError:
                refused.append(f"{Path(camera.source).stem} ({name})")
            else:
                scores.setdefault(name, []).append(score(found, truth, samples, daylight[np.isin(NM, SCORED), 0]))
    print(f"{'Case':28} {'Median error':>12} {'In the band':>12} {'Median excess ΔE':>17}")
    for name, rows in scores.items():
        error, covered, excess = np.array(rows).T
        print(f"{name:28} {np.median(error):12.2%} {covered.mean():12.0%} {np.median(excess):17.3f}")
    print(f"Refused: {', '.join(refused) or 'none'}")


if __name__ == "__main__":
    main()
