"""The noise of a sensor, as measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from calib.errors import InputError
from calib.files.display import Plotted
from calib.files.sections import Block, Picture, Table
from calib.files.session.codec import encode
from calib.measurement.noise.table import datasheet_remarks, datasheet_rows
from designs.noise.datasheet import ChannelNoise


@dataclass(frozen=True)
class NoiseResult(Plotted):
    """Each channel's noise, the number of frames that it came from, and whether they were simulated."""

    drawn_by = "calib.measurement.noise.plot:draw_datasheet"

    channels: tuple[ChannelNoise, ...]
    frames: int
    simulated: bool

    def sections(self) -> list[Block]:
        columns = ["Channel", *(channel.name for channel in self.channels)]
        return [
            Table(f"Photon transfer from {self.frames} frames", columns, datasheet_rows(self.channels)),
            *datasheet_remarks(self.channels),
            Picture("The EMVA 1288 plots of each channel, such as variance against signal", self.plot),
        ]

    def to_json(self) -> dict[str, Any]:
        return {"channels": encode(self.channels), "frames": self.frames, "simulated": self.simulated}

    @staticmethod
    def from_json(saved: Mapping[str, Any]) -> "NoiseResult":
        try:
            return TypeAdapter(NoiseResult).validate_python(saved)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(str(step) for step in first["loc"])
            raise InputError(f"This is not the JSON of `calib noise`: {place}: {first['msg']}.") from error
