"""Profiles as outside programs apply them: accuracy beside ArgyllCMS's own table, and what becomes of LEDs.

    python scripts/study_profiles.py [--cameras N]

Needs ../shared, and Debian's argyll and liblcms2-utils. Profiles are fitted under D50, to rawtoaces-190 or to the
responses to a ColorChecker alone. LittleCMS applies them, and they are scored on 1,995 other reflectances.
The true colours come from colour-science.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import colour
import numpy as np

import calib
from designs.spectra import Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NM = np.arange(400.0, 721.0, 5.0)
D50 = np.array([0.9642, 1.0, 0.8249])
PROFILES = ("white-preserving", "colprof -ax", "anchored", "chart: white-preserving", "chart: anchored")


def curves(source: Path | str) -> Array:
    """Shape (spectra, N), and zero where the source has no values."""
    spectra = calib.load_spectra(source)
    return np.array([np.interp(NM, spectra.wavelength_nm, values, 0, 0) for values in spectra.values.T])


def true_xyz(reflectances: Array) -> Array:
    """Under D50, with the white that these wavelengths give scaled to that of the profile connection space."""
    weights = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][NM] * curves("D50").T
    return np.asarray(reflectances @ weights / weights.sum(axis=0) * D50)


def through_littlecms(profile: Path, rgb: Array) -> Array:
    lines = "".join(f"{r:.6f} {g:.6f} {b:.6f}\n" for r, g, b in 255 * rgb)
    command = ["transicc", "-i", str(profile), "-o", "*XYZ", "-t1", "-c0", "-n"]
    printed = subprocess.run(command, input=lines, capture_output=True, encoding="utf-8", check=True).stdout
    return np.asarray(np.array(printed.split(), dtype=float).reshape(-1, 3) / 100)


def argyll_table(rgb: Array, xyz: Array, folder: Path) -> Path:
    """The perfect white joins the samples, so that the table's white is that of the other profiles.

    `-bn` leaves out the inverse table, which nothing here uses.
    """
    rows = 100 * np.vstack([np.hstack([xyz, rgb]), [*D50, 1, 1, 1]])
    lines = ["CTI3", 'DEVICE_CLASS "INPUT"', 'COLOR_REP "XYZ_RGB"', "NUMBER_OF_FIELDS 7", "BEGIN_DATA_FORMAT"]
    lines += ["SAMPLE_ID XYZ_X XYZ_Y XYZ_Z RGB_R RGB_G RGB_B", "END_DATA_FORMAT", f"NUMBER_OF_SETS {len(rows)}"]
    lines += ["BEGIN_DATA", *(" ".join([str(i), *map("{:.6f}".format, row)]) for i, row in enumerate(rows)), "END_DATA"]
    (folder / "argyll.ti3").write_text("\n".join(lines) + "\n", encoding="utf-8")
    profile = folder / "argyll.icc"
    subprocess.run(
        ["colprof", "-ax", "-qm", "-bn", "-O", str(profile), str(folder / "argyll")], check=True, capture_output=True
    )
    return profile


def study(camera: Path, folder: Path) -> tuple[list[float], list[int], float]:
    """For each of `PROFILES`, the mean ΔE and the LEDs with negative luminance; and the seconds that anchored took."""
    training, samples = curves("rawtoaces-190"), curves(DATA / "reflectances/sfu_1995_4nm.csv")
    sensor, light = curves(camera), curves("D50")
    white = (sensor * light).sum(axis=1)
    leds = np.vstack([curves(path) for path in sorted(DATA.glob("leds/*.csv"))]) @ sensor.T / white
    leds = 0.6 * leds / leds.max(axis=1, keepdims=True)
    names, errors, negative, seconds = calib.load_spectra("colorchecker").names, [], [], 0.0
    for method in PROFILES:
        if method.startswith("colprof"):
            profile = argyll_table((training * light) @ sensor.T / white, true_xyz(training), folder)
        elif method.startswith("chart"):
            patches = calib.Responses(names, ("R", "G", "B"), (curves("colorchecker") * light) @ sensor.T)
            profile, kind = folder / "calib.icc", method.removeprefix("chart: ")
            calib.export_profile(profile, responses=patches, chart="colorchecker", correction=kind, overwrite=True)
        else:
            start, profile = time.process_time(), folder / "calib.icc"
            calib.export_profile(profile, camera=camera, illuminants="D50", correction=method, overwrite=True)
            seconds = time.process_time() - start
        found = through_littlecms(profile, (samples * light) @ sensor.T / white)
        labs = (colour.XYZ_to_Lab(xyz, colour.XYZ_to_xy(D50)) for xyz in (found, true_xyz(samples)))
        errors.append(float(colour.difference.delta_E_CIE1976(*labs).mean()))
        negative.append(int((through_littlecms(profile, leds)[:, 1] < 0).sum()))
    return errors, negative, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cameras", type=int, help="Only the first so many.")
    warnings.simplefilter("ignore", calib.CalibWarning)
    print(f"{'Mean ΔE 1976':32}", *(f"{name:>24}" for name in PROFILES))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for camera in sorted(DATA.glob("cameras/*.csv"))[: parser.parse_args().cameras]:
            rows.append(study(camera, Path(folder)))
            print(f"{camera.stem:32}", *(f"{error:24.2f}" for error in rows[-1][0]), flush=True)
    errors, negative, seconds = (np.array(column) for column in zip(*rows, strict=True))
    print(f"{'All':32}", *(f"{error:24.2f}" for error in errors.mean(axis=0)))
    print(f"{'LEDs with negative luminance':32}", *(f"{count:24}" for count in negative.sum(axis=0)))
    print(f"anchored is below colprof -ax for {(errors[:, 2] < errors[:, 1]).sum()} of {len(errors)} cameras.")
    print(f"An anchored profile took at most {seconds.max():.1f} s of processor time.")


if __name__ == "__main__":
    main()
