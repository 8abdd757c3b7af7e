"""A reflectance for each row of a table of responses."""

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.export.common import output_format, require_one
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, load_design
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.formats.write import write_spectra
from calib.files.sections import Block, Picture, Table
from calib.measurement.matching import plain_name
from calib.measurement.responses.matching import match_rows
from calib.measurement.responses.table import Responses, load_responses
from calib.scanning.colouring import Colouring, colouring_for, places_in
from calib.scanning.reflectance import Estimator, training_samples
from designs.imaging.reflectance import LEAST_SAMPLES
from designs.resampling import covered_range, resample
from designs.spectra import Array, Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RESPONSE = 2.0
"""Not even a fluorescent sample gives twice the white. Above it, a table is in other units."""
_MOST_LISTED, _MOST_DRAWN = 30, 7


@dataclass(frozen=True, eq=False)
class EstimatedSpectra(Plotted):
    """Reflectances that were estimated from responses, and written to `path`.

    Attributes:
        uncertainty: For each, the rms error to expect if its material is like the training samples.
        error_shape: What to multiply that by at each wavelength.
        unlike: The names of those that are unlike all the training samples.
        held_out_rms: The mean rms error of the training samples, each left out of the fit.
    """

    drawn_by = "calib.export.spectra:draw_spectra"

    path: Path
    spectra: Spectra
    uncertainty: Array
    error_shape: Array
    unlike: tuple[str, ...]
    held_out_rms: float
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        rows = zip(self.spectra.names, self.uncertainty.tolist(), strict=True)
        spectra = [{"name": name, "uncertainty": error, "unlike": name in self.unlike} for name, error in rows]
        facts = {"format": self.path.suffix[1:].lower(), "simulated": self.spectra.simulated, "spectra": spectra}
        return {key: getattr(self, key) for key in ("path", "unlike", "held_out_rms", "notes")} | facts

    def sections(self) -> Iterator[Block]:
        names, nm = self.spectra.names, self.spectra.wavelength_nm
        yield f"Wrote {len(names)} reflectances, from {nm[0]:g} to {nm[-1]:g} nm, to {self.path}."
        listed = range(len(names)) if len(names) <= _MOST_LISTED else np.argsort(-self.uncertainty)[:10]
        rows = [
            (names[at], "unlike the samples" * (names[at] in self.unlike), f"{self.uncertainty[at]:.1%}")
            for at in listed
        ]
        yield Table("The least certain" * (len(names) > _MOST_LISTED), ("Row", "", "Uncertainty (rms)"), rows, 2)
        yield Picture("The first reflectances, each with its 95% band", self.plot)
        yield from self.notes


def draw_spectra(result: EstimatedSpectra) -> "Figure":
    from calib.files.plotting import new_figure

    spectra = result.spectra
    with new_figure(simulated=spectra.simulated) as figure:
        axes = figure.subplots()
        for name, values, error in zip(spectra.names[:_MOST_DRAWN], spectra.values.T, result.uncertainty, strict=False):
            [line] = axes.plot(spectra.wavelength_nm, values, "--" if name in result.unlike else "-", label=name)
            band = (values + np.outer((-1.96, 1.96), error * result.error_shape)).clip(0)
            axes.fill_between(spectra.wavelength_nm, *band, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set(xlabel="Wavelength (nm)", ylabel="Estimated reflectance")
        figure.legend(loc="outside right upper")
    return figure


def export_spectra(
    responses: Responses | Path | str,
    out: Path | str,
    *,
    design: SavedDesign | Path | str | None = None,
    train: Responses | Path | str | None = None,
    reflectances: SpectraLike | None = None,
    session: Path | str | None = None,
    white: str | None = None,
    overwrite: bool = False,
) -> EstimatedSpectra:
    """Estimate each row's reflectance, from a design's curves or from the responses to samples that are known.

    Args:
        design: The table then has a column for each of its channels, as shares of the perfect white's response.
        train: The responses to `reflectances`, matched by name, in the same channels and units.
        reflectances: With a design, the samples to learn from in place of its own.
        session: With a design, its measured curves take the place of the design's.
        white: With a design, the row that holds the perfect white's responses, for a table in other units.
    """
    require_one(design=design, train=train)
    output_format(out, {".csv": "csv", ".xlsx": "xlsx"}, overwrite, responses, train, reflectances)
    table = load_responses(responses)
    if train is not None:
        if reflectances is None or session is not None or white is not None:
            raise InputError("--train needs --reflectances, the spectra of its rows, and no --session or --white.")
        known = _whole(load_responses(train))
        table = _whole(table.in_channels(known.channels))
        if (table.exposure_s is None) != (known.exposure_s is None):
            raise InputError(f"Only one of {table.source} and {known.source} has exposure times. Give both alike.")
        estimator, values, simulated = _trained(known, reflectances), table.values, known.simulated
    else:
        saved = load_design(design) if isinstance(design, Path | str) else design
        colouring = colouring_for(saved, None if session is None else Path(session), None)
        estimator = Estimator.of_curves(colouring, training_samples(saved, reflectances))
        values, simulated = _relative(_whole(_in_channels(table, colouring)), white), colouring.simulated
    found, uncertainty, is_unlike = estimator.model.estimate(values)
    counts = Counter[str]()
    names = []
    for name in table.names:
        counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    simulated = simulated or table.simulated or estimator.simulated
    spectra = Spectra(estimator.wavelength_nm, found.T, tuple(names), "reflectance", table.source, simulated)
    write_spectra(spectra, out, overwrite=overwrite)
    if unlike := tuple(name for name, flagged in zip(names, is_unlike, strict=True) if flagged):
        warnings.warn(
            f"{len(unlike)} of {len(names)} rows are unlike all the training samples, so their reflectances are "
            f"guesses: {', '.join(unlike[:8])}{', ...' * (len(unlike) > 8)}.",
            CalibWarning,
            stacklevel=2,
        )
    return EstimatedSpectra(
        Path(out), spectra, uncertainty, estimator.error_shape, unlike, estimator.held_out_rms, (estimator.statement,)
    )


def _whole(table: Responses) -> Responses:
    if (gaps := np.argwhere(np.isnan(table.values))).size:
        raise InputError(
            f"{table.where(gaps[0, 0])} has no {table.channels[gaps[0, 1]]}. Fill it in, or remove the row."
        )
    return table


def _trained(known: Responses, reflectances: SpectraLike) -> Estimator:
    samples = load_spectra(reflectances, quantity="reflectance")
    rows = match_rows(known, samples.names, among=samples.label, what="sample", least=LEAST_SAMPLES, repeats=True)
    own = np.unique(rows)  # Repeats are averaged, or one would vouch for another that is left out.
    values = np.array([known.values[np.equal(rows, row)].mean(axis=0) for row in own])
    samples = samples.pick([samples.names[row] for row in own])
    (low, high), nm = covered_range(samples), samples.wavelength_nm
    return Estimator.learnt(values, resample(samples, nm[(nm >= low) & (nm <= high)]))


def _in_channels(table: Responses, colouring: Colouring) -> Responses:
    """By name if the columns name the design's channels, and else in the design's order."""
    shots, sensor = colouring.shots, colouring.sensor
    pairs = [(shot, channel) for shot in shots for channel in sensor]
    used = [at * len(sensor) + channel for at, own in enumerate(colouring.channels) for channel in own]
    headings = [plain_name(name) for name in table.channels]
    spellings = [
        {plain_name(each) for each in (shot + channel, channel + shot, f"{channel} through {shot}")}
        | {plain_name(shot) if len(sensor) == 1 else plain_name(channel) * (len(shots) == 1)}
        for shot, channel in pairs
    ]
    named = [next((at for at, heading in enumerate(headings) if heading in spellings[index]), -1) for index in used]
    if min(named) < 0:
        wanted = shots if len(sensor) == 1 else sensor if len(shots) == 1 else [f"{c} through {s}" for s, c in pairs]
        places = places_in(table.channels, sensor) if len(shots) == 1 else list(range(len(pairs)))
        if (
            places is None
            or len(headings) != len(pairs)
            or any(at not in (-1, places[index]) for at, index in zip(named, used, strict=True))
        ):
            raise InputError(
                f"{table.source} has the channels {', '.join(table.channels)}, but the design has {', '.join(wanted)}. "
                "Head the columns with those names."
            )
        named = [places[index] for index in used]
        if len(shots) > 1:
            message = f"The columns of {table.source} are taken to be in the design's order: {', '.join(wanted)}."
            warnings.warn(message, CalibWarning, stacklevel=3)
    return replace(table, channels=tuple(table.channels[at] for at in named), values=table.values[:, named], std=None)


def _relative(table: Responses, white: str | None) -> Array:
    if white is None:
        if table.values.max() > _MOST_RESPONSE:
            raise InputError(
                f"{table.source} has responses of up to {table.values.max():.4g}, but a design takes them as shares of "
                "the perfect white's. Divide them by those, or name the white's row with --white."
            )
        return table.values
    rows = [plain_name(name) == plain_name(white) for name in table.names]
    if not any(rows) or not (table.values[rows] > 0).all():
        raise InputError(f"{table.source} has no row {white!r} whose responses are all above zero, for --white.")
    return np.asarray(table.values / table.values[rows].mean(axis=0))
