"""The speed and memory of `calib scan` on six 50-megapixel frames with their darks and flats.

    python scripts/benchmark_scan.py [--megapixels 50] [--objects 3]

Speed is against a plain script that takes the same steps on whole arrays, in the same run. Each side runs in a process
of its own, imports included, and their images are compared. It needs Linux or macOS, 12 GB of room for temporary files,
and 8 GB of memory for the plain script. Exits with status 1 unless `scan` is twice as fast, and under 2 GB with a cube.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import tifffile
from numpy.typing import NDArray

LEAST_SPEED_UP, MOST_GB = 2.0, 2.0
_SHOTS = tuple(f"F{nm}" for nm in range(440, 661, 44))
_REFERENCE = 3
Image = NDArray[np.float32]


def write_frames(folder: Path, megapixels: float, objects: int) -> None:
    """Discs of the ColorChecker's colours, up to 10 px and 0.4% apart, with shading, a pedestal and hot pixels."""
    import calib
    from calib.files.formats.design_file import SavedDesign
    from calib.filter_design.problem import load_problem
    from designs.resampling import resample

    nm, rng = np.arange(400.0, 701.0, 10), np.random.default_rng(0)
    bands = np.exp(-0.5 * ((nm[:, None] - [float(name[1:]) for name in _SHOTS]) / 16) ** 2)
    design = SavedDesign.of(load_problem(grid="400:700:10"), calib.Spectra(nm, bands, _SHOTS, "transmittance"), "given")
    calib.save_design(design, folder / "design.json")
    np.save(folder / "matrix.npy", design.fitted()["D65"].matrix)
    responses = resample(calib.load_spectra("colorchecker"), nm).values.T @ bands / bands.sum(axis=0)
    height = round((megapixels * 1e6 * 2 / 3) ** 0.5)
    width = height * 3 // 2
    labels = np.full((height, width), 21, np.uint8)
    for x, y, radius, patch in rng.uniform(0, (width, height, width / 40, 24), (2000, 4)).astype(int).tolist():
        cv2.circle(labels, (x, y), radius, patch, -1)
    down, across = (np.linspace(-1, 1, side, dtype=np.float32) ** 2 for side in (height, width))
    white, noise = 45000 * (1 - 0.15 * (down[:, None] + across)), np.empty((height, width), np.float32)
    hot = rng.integers(0, height, 500), rng.integers(0, width, 500)
    for index, shot in enumerate(_SHOTS):
        warp = np.eye(2, 3) * (1 + 0.004 * (index / 5 - 0.5))
        warp[:, 2] = rng.uniform(-5, 5, 2) + (1 - warp[0, 0]) * np.array([width, height]) / 2
        scene = cv2.GaussianBlur(responses[:, index].astype(np.float32)[labels], (0, 0), 1)
        scene = cv2.warpAffine(scene, warp, (width, height), borderMode=cv2.BORDER_REFLECT)
        (folder / "frames" / shot).mkdir(parents=True)
        for name, signal in {"dark": 0 * white, "flat": white, "object-1": scene * white}.items():
            cv2.randn(noise, 0, 1)  # type: ignore[call-overload]
            frame = (2000 + signal + noise * np.sqrt(signal + 100)).astype(np.uint16)
            frame[hot] = 65535
            tifffile.imwrite(folder / "frames" / shot / f"{name}.tif", frame)
        (folder / "batch" / shot).mkdir(parents=True)
        for name in ("dark", "flat", *(f"object-{number + 1}" for number in range(objects))):
            own = folder / "frames" / shot / f"{'object-1' if name.startswith('object') else name}.tif"
            os.link(own, folder / "batch" / shot / f"{name}.tif")


def plain_scan(folder: Path) -> None:
    """Checksums, darks, hot pixels, flats, clipping, registration, the matrix, and 16-bit eciRGB v2."""

    def read(shot: str, name: str) -> Image:
        path = folder / "frames" / shot / f"{name}.tif"
        hashlib.sha256(path.read_bytes()).hexdigest()
        return np.asarray(tifffile.imread(path), dtype=np.float32)

    def edges(image: Image) -> Image:
        size = np.hypot(cv2.Sobel(image, cv2.CV_32F, 1, 0), cv2.Sobel(image, cv2.CV_32F, 0, 1))
        return np.asarray(size / (cv2.GaussianBlur(size, (0, 0), 6) + 0.2 * size.mean()), dtype=np.float32)

    bands, masks = [], []
    for shot in _SHOTS:
        dark, flat, frame = (read(shot, name) for name in ("dark", "flat", "object-1"))
        hot = dark > np.median(dark[::8, ::8]) + 655
        band = (frame - dark) / np.maximum(flat - dark, 1)
        bands.append(np.where(hot, cv2.medianBlur(band, 3), band))
        masks.append((frame >= 65535) & ~hot)
    height, width = bands[0].shape
    warps = [np.eye(2, 3, dtype=np.float32) for _ in bands]
    for factor in (32, 8):  # Far cheaper than at full size, and less exact.
        small = [
            edges(cv2.resize(band, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)) for band in bands
        ]
        to_full = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
        for index in set(range(len(bands))) - {_REFERENCE}:
            start = np.linalg.solve(to_full, np.vstack([warps[index], (0, 0, 1)]) @ to_full)[:2].astype(np.float32)
            found = cv2.findTransformECC(small[_REFERENCE], small[index], start, cv2.MOTION_AFFINE, (3, 30, 1e-5))[1]
            warps[index] = (to_full @ np.vstack([found, (0, 0, 1)]) @ np.linalg.inv(to_full))[:2]
    for index in set(range(len(bands))) - {_REFERENCE}:
        how, size = cv2.WARP_INVERSE_MAP, (width, height)
        bands[index] = cv2.warpAffine(
            bands[index], warps[index], size, None, how | cv2.INTER_CUBIC, cv2.BORDER_REPLICATE
        )
        masks[index] = cv2.warpAffine(masks[index].view(np.uint8), warps[index], size, None, how) > 0
    d65_to_ecirgb = np.array([[1.8554, -0.4551, -0.2832], [-0.9472, 1.9073, -0.0065], [0.0729, -0.1514, 0.9939]])
    rgb = np.stack(bands, axis=-1) @ (np.load(folder / "matrix.npy") @ d65_to_ecirgb.T).astype(np.float32)
    clipped = np.logical_or.reduce(masks)
    print(np.count_nonzero(clipped), np.count_nonzero(((rgb < 0) | (rgb > 1)).any(axis=-1)))
    rgb = rgb.clip(0, 1)
    codes = np.rint(65535 * np.where(rgb > 0.008856, 1.16 * np.cbrt(rgb) - 0.16, 9.033 * rgb)).astype(np.uint16)
    codes[clipped] = 65535
    with (folder / "plain.tif").open("wb") as file:
        tifffile.imwrite(file, codes, photometric="rgb")
        os.fsync(file.fileno())


def measured(name: str, *arguments: object) -> tuple[float, float, float]:
    """The elapsed and processor seconds and the peak memory in GB of a Python process."""
    if sys.platform == "win32":
        raise SystemExit("This benchmark needs Linux or macOS.")
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{name} failed.")
    gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    found = time.perf_counter() - started, usage.ru_utime + usage.ru_stime, gb
    print("{:24} {:6.1f} s, {:6.1f} s of processor, {:.2f} GB".format(name, *found), flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megapixels", type=float, default=50)
    parser.add_argument("--objects", type=int, default=3)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--plain", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write or options.plain:  # A child's peak memory starts from its parent's, so this one stays small.
        plain_scan(options.plain) if options.plain else write_frames(options.write, options.megapixels, options.objects)
        return 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, __file__, *sys.argv[1:], "--write", folder], check=True)
        scan = ("-m", "calib", "scan", "--design", folder / "design.json", "--out")
        plain = measured("plain script", __file__, "--plain", folder)
        ours = measured("calib scan", *scan, folder / "one", folder / "frames")
        batch = measured(f"calib scan, {options.objects} objects", *scan, folder / "many", folder / "batch")
        cube = measured("calib scan --cube", *scan, folder / "cube", folder / "frames", "--cube")
        theirs, own = (tifffile.memmap(folder / path)[::7, ::7] / 655.35 for path in ("plain.tif", "one/object-1.tif"))
        print(f"The two images differ by {np.abs(theirs - own).mean():.2f}% of the scale on average.")
    print(
        f"calib scan is {plain[0] / ours[0]:.1f} times as fast, and {plain[1] / ours[1]:.1f} times by processor time."
    )
    return int(plain[0] / ours[0] < LEAST_SPEED_UP or max(batch[2], cube[2]) > MOST_GB)


if __name__ == "__main__":
    sys.exit(main())
