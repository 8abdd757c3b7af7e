"""A chart's patches, as one image shows them."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from calib.files.display import Plotted
from calib.files.sections import Block, Table
from calib.measurement.charts.location import ChartLocation


@dataclass(frozen=True)
class Patch:
    """One patch. Each tuple has one entry per channel.

    Attributes:
        name: From the chart's definition.
        x: Its centre's column in the image as stored.
        y: Its centre's row.
        mean: In the file's digital numbers, above its stated black level.
        std: The standard deviation of the samples, likewise.
        clipped: The largest fraction of any channel's samples at the top of the scale.
        samples: How many were measured.
    """

    name: str
    x: float
    y: float
    mean: tuple[float, ...]
    std: tuple[float, ...]
    clipped: float
    samples: tuple[int, ...]


@dataclass(frozen=True)
class ChartPatches(Plotted):
    """A chart as one image shows it, with no correction for dark signal or uneven light.

    Attributes:
        image: The file.
        chart: The chart's name.
        channels: The image's channels.
        patches: In the chart's reading order.
        location: Where they lie; pass it to `read_chart` for the other frames of a series.
        full_scale: The white level less the black level.
        linear: Whether the values are taken to be proportional to light.
        exposure_s: As the file states it.
        iso: As the file states it.
        simulated: Whether the simulated bench made the image.
        reference: Which reference values the chart was recognised and checked by.
        doubts: The warnings that were given about the values.
    """

    drawn_by = "calib.measurement.charts.overlay:draw_patches"

    image: Path
    chart: str
    channels: tuple[str, ...]
    patches: tuple[Patch, ...]
    location: ChartLocation
    full_scale: float
    linear: bool
    exposure_s: float | None
    iso: float | None
    simulated: bool
    reference: str = ""
    doubts: tuple[str, ...] = ()

    def sections(self) -> Iterator[Block]:
        digits = 4 if self.full_scale < 255 else 1
        rows = [
            [
                f"{number:>2} {patch.name}",
                f"{patch.x:.0f}",
                f"{patch.y:.0f}",
                *(f"{mean:.{digits}f} ± {std:.{digits}f}" for mean, std in zip(patch.mean, patch.std, strict=True)),
                f"{patch.clipped:.1%}" if patch.clipped else "",
            ]
            for number, patch in enumerate(self.patches, 1)
        ]
        title = f"{self.chart} in {self.image.name} (match {self.location.match:.2f}"
        yield Table(
            title + ", mirrored" * self.location.mirrored + ")", ["Patch", "x", "y", *self.channels, "Clipped"], rows
        )
        scale = f"{'linear' if self.linear else 'gamma-encoded'}, with full scale at {self.full_scale:g}"
        yield f"Mean ± standard deviation of the samples, above black; {scale}."
        yield self.reference

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"image": str(self.image), "location": self.location.to_json()}
