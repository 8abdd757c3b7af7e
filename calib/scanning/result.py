"""What a scan made."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from calib.files.display import Plotted
from calib.files.sections import Block, Items, Picture, Section, Table
from calib.scanning.spaces import SPACES, space_named
from designs.colorimetry import DeltaE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREVIEW_SIDE = 1200
_MOST_DRAWN = 6


@dataclass(frozen=True)
class ScannedImage:
    """One object's files. Counts are of pixels.

    Attributes:
        cube: The ENVI header of its reflectances, and `uncertainty` that of their map of uncertainty.
        reference: The shot whose size and geometry the image keeps.
        misregistration_px: How far the worst shot still lies from that. None if one was too plain to align.
        warps: For each shot, the 2 x 3 matrix from x, y and 1 in the image to x and y in its frame, if it was aligned.
        filled: Those of the border that some shots did not see. Their missing channels are estimated from the rest.
        unlike: Those that are unlike all the samples that a cube was learnt from.
        kept: Whether an earlier run had already made it from the same frames, in the same way.
    """

    name: str
    path: Path
    cube: Path | None
    uncertainty: Path | None
    width: int
    height: int
    reference: str
    misregistration_px: float | None
    warps: dict[str, list[list[float]] | None]
    clipped: int
    out_of_gamut: int
    filled: int
    unlike: int | None
    space: str
    white_xyz: tuple[float, ...]
    simulated: bool
    cautions: tuple[str, ...] = ()
    kept: bool = False

    @property
    def preview(self) -> NDArray[np.uint8]:
        """The image, read from its file: small, upright and in 8-bit sRGB."""
        with tifffile.TiffFile(self.path) as file:
            page, step = file.pages.first, -(-max(self.width, self.height) // _PREVIEW_SIDE)
            orientation, rows = int(page.tags.valueof("Orientation", 1)), []
            for row in range(0, self.height, step):
                file.filehandle.seek(page.dataoffsets[0] + row * page.nbytes // self.height)
                rows.append(file.filehandle.read_array(page.dtype, 3 * self.width).reshape(-1, 3)[::step].copy())
        own, shown = (space_named(name, np.array(self.white_xyz)) for name in (self.space, "srgb"))
        codes = shown.encode(own.decode(np.concatenate(rows)).astype(np.float32))[0]
        image: NDArray[np.uint8] = (codes >> 8).astype(np.uint8).reshape(len(rows), -1, 3)
        if orientation > 4:
            image = image.swapaxes(0, 1)
        return image[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


@dataclass(frozen=True)
class Scan(Plotted):
    """The images of a folder's objects, or of one that was captured now.

    Attributes:
        failed: Why each object that has no image has none.
        viewing: The light that the colours are for.
        cautions: What lowers the accuracy of all the images. Each was also raised as a warning.
        delta_e: With `from_chart`, the error of the chart's patches, each left out of the fit.
        reflectance_rms: With a cube, the rms error of its training samples, each left out of the fit.
    """

    drawn_by = "calib.scanning.result:draw_images"

    images: tuple[ScannedImage, ...]
    failed: dict[str, str]
    space: str
    viewing: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    simulated: bool
    delta_e: DeltaE | None = None
    reflectance_rms: float | None = None

    def to_json(self) -> dict[str, Any]:
        failed = [{"name": name, "error": error} for name, error in self.failed.items()]
        return super().to_json() | {"failed": failed, "cross_validated": self.delta_e is not None}

    def sections(self) -> Iterator[Block]:
        has_cubes = any(image.cube for image in self.images)
        rows = [
            (
                image.name,
                f"{image.path}{' (already made)' * image.kept}",
                f"{image.width} x {image.height}",
                "too plain" if image.misregistration_px is None else f"{image.misregistration_px:.2f} px",
                *(
                    _share(count or 0, image)
                    for count in (image.clipped, image.out_of_gamut, image.unlike)[: 2 + has_cubes]
                ),
            )
            for image in self.images
        ]
        columns = ("Object", "File", "Pixels", "Misregistration", "Clipped", "Out of gamut", *["Unlike"] * has_cubes)
        yield Table(f"Scanned to {SPACES[self.space]}, as seen under {self.viewing}", columns, rows, text_columns=2)
        yield Picture("The scanned images", self.plot) if self.images else None
        yield from self.notes
        cautions = [*self.cautions, *(caution for image in self.images for caution in image.cautions)]
        yield Section("Cautions", cautions, detail=True)
        yield Items("Not scanned", [f"{name}: {error}" for name, error in self.failed.items()])


def _share(count: int, image: ScannedImage) -> str:
    return f"{count:,} ({count / (image.width * image.height):.1%})" if count else "0"


def draw_images(scan: Scan) -> "Figure":
    from calib.files.plotting import new_figure

    images = scan.images[:_MOST_DRAWN]
    across = max(min(len(images), 3), 1)
    down = max(-(-len(images) // across), 1)
    with new_figure(8.0, down * (5.4 / across + 0.4), simulated=scan.simulated) as figure:
        for place, image in enumerate(images, 1):
            axes = figure.add_subplot(down, across, place)
            axes.imshow(image.preview)
            axes.set_title(image.name)
            axes.set_axis_off()
    return figure
