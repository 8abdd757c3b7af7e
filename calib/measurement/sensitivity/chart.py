"""A chart under known lights, as photographs or as tables of its patches' responses."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import InputError, MeasurementError
from calib.measurement.charts.chart import Chart
from calib.measurement.charts.locate import locate_chart
from calib.measurement.charts.reading import measure_patches
from calib.measurement.engine.record import Record, display_name
from calib.measurement.responses.matching import match_rows
from calib.measurement.responses.table import Responses
from calib.measurement.sensitivity.measured import Measured, listed
from calib.measurement.sensitivity.tables import shared_nanometres, with_stimuli
from designs.estimation.radiometry import every_nanometre
from designs.estimation.sensitivity import LEAST_STIMULI
from designs.resampling import resample
from designs.spectra import Spectra

PHOTOGRAPH = "photograph"
_MOST_CLIPPED_SHARE = 0.001
"""Of a patch's samples. A stray hot pixel stays below it."""


def from_photographs(record: Record, chart: Chart, corners: str | None, lights: Sequence[Spectra]) -> Measured:
    tables: list[Responses] = []
    notes = []
    for reading in record.select(PHOTOGRAPH):
        frame = replace(record.frame(reading), path=Path(display_name(reading)))
        patches = measure_patches(frame, chart, locate_chart(frame, chart, corners=corners)).patches
        values = np.array([patch.mean for patch in patches]) / (frame.exposure_s or 1.0)
        values[clipped := np.array([patch.clipped > _MOST_CLIPPED_SHARE for patch in patches])] = np.nan
        if clipped.any():
            notes.append(f"Clipped in {frame.path}, and left out: {listed(chart.names, clipped)}.")
        if tables and frame.channels != tables[0].channels:
            raise MeasurementError(f"{frame.path} has other channels than the first photograph; use one camera.")
        tables.append(Responses(chart.names, frame.channels, values, source=str(frame.path), simulated=frame.simulated))
    measured = from_chart_tables(tables, chart, lights)
    return replace(measured, notes=(*notes, *measured.notes))


def from_chart_tables(tables: Sequence[Responses], chart: Chart, lights: Sequence[Spectra]) -> Measured:
    """One table for each light. Neither the lights nor the tables need be on one scale."""
    known = np.asarray(~np.isnan(chart.reflectances.values).all(axis=0))
    reflectances = chart.reflectances.pick([name for name, has in zip(chart.names, known, strict=True) if has])
    wavelength_nm = shared_nanometres(reflectances, *lights)
    patches = every_nanometre(reflectances, wavelength_nm)
    places = chart.places[known]
    places = (2 * (places - places.min(axis=0)) - np.ptp(places, axis=0)) / np.ptp(places, axis=0).max()
    shots, rows, names, stimuli = [], [], [], []
    for shot, (table, light) in enumerate(zip(tables, lights, strict=True)):
        own = match_rows(table, reflectances.names, among=chart.name, what="patch", least=LEAST_STIMULI, repeats=True)
        power = resample(light, wavelength_nm).values
        if power.max() <= 0:
            raise InputError(f"{light.label} has no power where the chart's reflectances are known.")
        stimuli.append(patches[:, own] * power)
        names += [name if len(tables) == 1 else f"{light.names[0]}/{name}" for name in table.names]
        shots += [shot] * len(own)
        rows += own
    parts = [table.in_channels(tables[0].channels).values for table in tables]
    tops = [np.nan_to_num(np.abs(part)).max() or 1.0 for part in parts]
    values = np.vstack([part * tops[0] / top for part, top in zip(parts, tops, strict=True)])
    joined = Responses(tuple(names), tables[0].channels, values, simulated=any(table.simulated for table in tables))
    simulated = any(spectra.simulated for spectra in (reflectances, *lights))
    # A patch whose spectrum is off is off under every light, so it is left out of the fit under all at once.
    measured = with_stimuli(
        tables[0] if len(tables) == 1 else joined, wavelength_nm, np.hstack(stimuli), rows, simulated
    )
    seen = replace(measured.seen, shots=np.array(shots), positions=places[rows] if chart.rows > 1 else None)
    under = " and ".join(dict.fromkeys(light.names[0] for light in lights))
    note = (
        f"The light is taken to be {under}. Any difference from the real light is in the curves, and not in the band."
    )
    named = power[:, 0] if len({light.source for light in lights}) == 1 and lights[0].tabulated else None
    return replace(measured, seen=seen, notes=(*measured.notes, note, chart.statement), named_light=named)
