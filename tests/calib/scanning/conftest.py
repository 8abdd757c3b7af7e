from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

import calib
from calib.files.formats.design_file import SavedDesign
from calib.filter_design.problem import load_problem
from designs.resampling import resample
from tests.calib.export.conftest import tool  # noqa: F401 (A fixture.)

NM = np.arange(400.0, 701.0, 10)
SHAPE = (168, 228)


class Studio:
    """Writes folders of frames whose true responses are known: a ColorChecker, and discs of its colours."""

    shots = ("B 450", "G 540", "R 610")

    def __init__(self, folder):
        self.folder, self.frames, self.out, self.rng = (
            folder,
            folder / "frames",
            folder / "out",
            np.random.default_rng(0),
        )
        bands = np.exp(-0.5 * ((NM[:, None] - [450, 540, 610]) / 25) ** 2)
        filters = calib.Spectra(NM, bands, self.shots, "transmittance")
        self.design = SavedDesign.of(load_problem(grid="400:700:10"), filters, "given")
        calib.save_design(self.design, folder / "design.json")
        self.reflectances = resample(calib.load_spectra("colorchecker"), NM).values.T
        weights = self.design.problem().weights(filters)[0]
        self.responses = self.reflectances @ weights.T / weights.sum(axis=1)
        self.patch_xyz = self.design.fitted()["D65"].apply(self.responses)
        y, x = np.indices(SHAPE)
        self.shading = 1 - 0.4 * ((x - 90) ** 2 + (y - 84) ** 2) / 160**2

    def scene(self, kind):
        labels = np.full(SHAPE, 24 if kind == "chart" else 21, np.uint8)
        if kind == "chart":
            for index in range(24):
                labels[24 + 30 * (index // 6) :, 24 + 30 * (index % 6) :][:24, :24] = index
        elif kind != "plain":
            for x, y, radius, patch in np.random.default_rng(1).integers(3, (228, 168, 20, 24), (120, 4)).tolist():
                cv2.circle(labels, (x, y), radius, patch, -1)
        return cv2.GaussianBlur(
            np.vstack([self.responses, np.full(self.responses.shape[1], 0.01)])[labels], (0, 0), 0.8
        )

    def write(self, shot, name, signal, **options):
        path = self.frames / shot / f"{name}.tif"
        path.parent.mkdir(parents=True, exist_ok=True)
        noisy = 1000 + 40000 * signal * self.shading + self.rng.normal(0, 8, SHAPE)
        tifffile.imwrite(path, noisy.clip(0, 65535).round().astype(np.uint16), **options)
        return path

    def shoot(self, objects=("discs",), *, shift_px=0, flats=True, darks=True, **options):
        """Each object is named for its kind, with anything after a hyphen."""
        for index, shot in enumerate(self.shots):
            for name, level in [("flat", 1.0)] * flats + [("dark", 0.0)] * darks:
                self.write(shot, name, np.full(SHAPE, level))
            warp = np.array([[1, 0, shift_px * (index - 1)], [0, 1, shift_px * (1 - index) / 2]], dtype=float)
            for name in objects:
                band = self.scene(name.partition("-")[0])[..., index]
                self.write(
                    shot, name, cv2.warpAffine(band, warp, SHAPE[::-1], borderMode=cv2.BORDER_REPLICATE), **options
                )
        return self

    @property
    def command(self):
        return ["scan", self.frames, "--design", self.folder / "design.json", "--out", self.out, "--json"]

    def xyz(self, kind):
        return self.design.fitted()["D65"].apply(self.scene(kind))

    @staticmethod
    def patches(image):
        image = tifffile.imread(image) if isinstance(image, str | Path) else image
        return np.array([image[32 + 30 * (i // 6) :, 32 + 30 * (i % 6) :][:8, :8].mean(axis=(0, 1)) for i in range(24)])


@pytest.fixture
def studio(tmp_path):
    return Studio(tmp_path)
