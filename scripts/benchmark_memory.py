"""The peak memory of `calib chart` and `calib export image` on a 100-megapixel 16-bit RGB TIFF, and of
`calib validate` on a table of 5,000 patches.

    python scripts/benchmark_memory.py

Each command runs in a process of its own. It needs Linux or macOS, and 2 GB of room for temporary files. Exits with
status 1 if a command fails or takes more than 1.5 GB, or 1 GB to validate.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from calib.files.formats.load import load_spectra
from calib.files.formats.write import write_spectra
from designs.resampling import resample
from designs.spectra import Spectra

MOST_GB, MOST_TO_VALIDATE_GB = 1.5, 1.0
_BAND_ROWS = 50


def write_chart(path: Path, width: int, height: int, compression: str | None) -> None:
    """A ColorChecker under D65 as the Nikon D5100 sees it, with noise. It is written in strips, to stay small here."""
    nm = np.arange(400.0, 701.0, 10)
    camera, light, chart = (resample(load_spectra(name), nm).values for name in ("nikon-5100", "D65", "colorchecker"))
    colours = np.vstack([chart.T @ (camera * light) / (camera * light).sum(axis=0).max(), [0.02] * 3])
    noise = np.random.default_rng(0).normal(0, 60, (_BAND_ROWS, width, 3))
    pitch = 0.8 * width / 6
    column, across = np.divmod((np.arange(width) - width / 2) / pitch + 3, 1)

    def strips() -> Iterator[bytes]:
        for top in range(0, height, _BAND_ROWS):
            row, down = divmod((top - height / 2) / pitch + 2, 1)
            on_patch = (column >= 0) & (column < 6) & (across < 0.85) & (0 <= row < 4 and down < 0.85)
            band = 55000 * colours[np.where(on_patch, 6 * row + column, 24).astype(int)] + noise[: height - top]
            content = band.clip(0).astype(np.uint16).tobytes()
            yield content if compression is None else tifffile.TIFF.COMPRESSORS[tifffile.COMPRESSION.LZW](content)

    shape = (height, width, 3)
    tifffile.imwrite(
        path,
        strips(),
        shape=shape,
        dtype=np.uint16,
        photometric="rgb",
        rowsperstrip=_BAND_ROWS,
        compression=compression,
    )


def write_table(folder: Path, patches: int = 5000) -> list[str | Path]:
    """Mixtures of real reflectances and the Nikon D5100's responses to them. Returns the options that name them."""
    nm, rng = np.arange(380.0, 781.0, 5), np.random.default_rng(0)
    camera, light, real = (resample(load_spectra(name), nm) for name in ("nikon-5100", "D65", "rawtoaces-190"))
    values = real.values @ rng.dirichlet(np.full(len(real), 0.02), patches).T
    values[:, 0] = 0.9
    chart = Spectra(nm, values, tuple(f"p{number}" for number in range(patches)), "reflectance", simulated=True)
    responses = (values * light.values).T @ camera.values * rng.normal(1, 0.003, (patches, 3))
    rows = [("patch", *camera.names), *((name, *row) for name, row in zip(chart.names, responses, strict=True))]
    write_spectra(chart, folder / "chart.csv")
    (folder / "table.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    return ["--chart", folder / "chart.csv", "--responses", folder / "table.csv", "--session", folder / "session"]


def peak_gb(*arguments: str | Path) -> tuple[float, float]:
    """The peak resident memory and the processor time in seconds of one `calib` command."""
    if sys.platform == "win32":
        raise SystemExit("This benchmark needs Linux or macOS.")
    with subprocess.Popen([sys.executable, "-m", "calib", *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"calib {arguments[0]} failed.")
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megapixels", type=float, default=100)
    parser.add_argument("--lzw", action="store_true", help="compress the input, as scanner programs do")
    options = parser.parse_args()
    height = round((options.megapixels * 1e6 * 3 / 4) ** 0.5)
    width, peaks = round(height * 4 / 3), []
    with tempfile.TemporaryDirectory() as folder:
        image, out = Path(folder) / "chart.tif", Path(folder) / "out.tif"
        write_chart(image, width, height, "lzw" if options.lzw else None)
        samples_gb = 6 * width * height / 1e9
        print(f"{width} x {height} pixels, whose samples take {samples_gb:.2f} GB")
        export: list[str | Path] = ["export", "image", image, "--camera", "nikon-5100", "--out", out, "--overwrite"]
        commands: dict[str, list[str | Path]] = {
            "chart --overlay": ["chart", image, "--overlay", Path(folder) / "overlay.png"],
            "export image": export,
            "export image --space xyz": [*export, "--space", "xyz"],
        }
        for name, arguments in commands.items():
            gb, seconds = peak_gb(*arguments)
            peaks.append(gb)
            print(
                f"calib {name:25} {gb:5.2f} GB, {gb / samples_gb:.1f} times the samples; {seconds:.0f} s of processor"
            )
        given = ("--camera", "nikon-5100", "--light", "D65", "--formula", "2000")
        gb, seconds = peak_gb("validate", *given, *write_table(Path(folder)))
        print(f"calib {'validate, 5,000 patches':25} {gb:5.2f} GB; {seconds:.0f} s of processor")
    return int(max(peaks) > MOST_GB or gb > MOST_TO_VALIDATE_GB)


if __name__ == "__main__":
    sys.exit(main())
