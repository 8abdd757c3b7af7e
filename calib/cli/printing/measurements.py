"""Printing the procedures' results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from calib.cli.commands.noise import print_noise
from calib.cli.lab import Launch, marked
from calib.cli.output import print_json, print_table

if TYPE_CHECKING:
    from calib.measurement.noise.result import NoiseResult
    from calib.measurement.procedures.shots import ChartReading


def _show(
    launch: Launch, data: Mapping[str, Any], title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    from calib.files.session.codec import encode

    if launch.as_json:
        print_json(encode(data))
    else:
        print_table(marked(title, data["simulated"]), columns, rows)


def show_noise(result: "NoiseResult", launch: Launch) -> None:
    if launch.as_json:
        print_json(result.to_json())
    else:
        print_noise(result)


def show_chart(result: "ChartReading", launch: Launch) -> None:
    patches = list(zip(result.reflectances.names, result.response, result.uncertainty, strict=True))
    rows = [(name, *("clipped" if math.isnan(value) else f"{value:.4f}" for value in row)) for name, row, _ in patches]
    data = {key: getattr(result, key) for key in ("filter", "channels", "exposure_s", "lamp_drift", "reference_patch")}
    data["patches"] = [{"name": name, "response": row, "uncertainty": deviation} for name, row, deviation in patches]
    title = f"Chart through {result.filter}, relative to the perfect white"
    _show(launch, data | {"simulated": result.simulated}, title, ("Patch", *result.channels), rows)
