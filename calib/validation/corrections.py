"""The corrections of a validation. They come from spectra alone, and are frozen before any chart is captured."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from calib.errors import MeasurementError
from calib.files.formats.design_file import SavedDesign, StoredCorrection
from calib.measurement.bench.file import OPEN
from calib.scanning.colouring import RESPONSE_NOISE, UNLIT_SHARE
from calib.validation.inputs import Inputs
from calib.validation.request import Request
from designs.corrections.fit import Correction
from designs.problem import ColourProblem
from designs.spectra import Array, Quantity, Spectra

AS_MADE = "as-made"

Live = Mapping[str, tuple[int, ...]]
"""For each slot, the camera's channels that are used."""


@dataclass(frozen=True)
class Frozen:
    """Corrections for the filters as designed, as measured, and for none.

    `channels` are those that they take from the empty slot, and then from each shot.
    """

    designed: Correction
    refitted: Correction
    bare: Correction
    channels: tuple[tuple[int, ...], ...] = ()


def lit_channels(request: Request, inputs: Inputs) -> Live:
    """The channels that get light, by the designed curves."""
    found = {}
    for name in (OPEN, *request.shots):
        white = inputs.designed[name] @ (inputs.sensitivity * inputs.light)
        if not white.max() > 0:
            raise MeasurementError(f"By the curves, no light reaches the sensor through {name!r}. Check the design.")
        found[name] = tuple(np.flatnonzero(white > UNLIT_SHARE * white.max()).tolist())
    return found


def bench_problem(request: Request, inputs: Inputs) -> ColourProblem:
    """The design's problem, with the sensor and the light that are on the bench."""

    def spectra(values: Array, names: Iterable[str], quantity: Quantity) -> Spectra:
        return Spectra(inputs.wavelength_nm, values, tuple(names), quantity, "the bench", inputs.simulated)

    viewing = inputs.viewing
    return ColourProblem(
        capture="camera",
        sensor=spectra(inputs.sensitivity, inputs.channels, "sensitivity"),
        lights=spectra(inputs.light, request.light.names if request.light else ["the measured light"], "power"),
        samples=spectra(inputs.training, request.training.names, "reflectance"),
        target_light=None
        if viewing is None or request.viewing is None
        else spectra(viewing, request.viewing.names, "power"),
        observer=request.observer,
        formula=request.formula,
        correction=request.method,
        budget=request.budget,
        shares=request.design.exposure_shares if request.design else None,
        lit_in_turn=not request.glass,
    )


def used_channels(inputs: Inputs, live: Live, slots: Iterable[str]) -> list[int]:
    """The live ones among all of these shots' channels."""
    return [shot * len(inputs.channels) + channel for shot, name in enumerate(slots) for channel in live[name]]


def freeze(request: Request, inputs: Inputs, live: Live) -> Frozen:
    problem = bench_problem(request, inputs)
    unfiltered = replace(problem, shares=None, correction=request.method if len(live[OPEN]) == 3 else "linear")

    def fit(problem: ColourProblem, curves: Mapping[str, Array]) -> Correction:
        filters, used = np.array(list(curves.values())), used_channels(inputs, live, curves)
        if not ((filters @ problem.bare[0].T).ravel()[used] > 0).all():
            raise MeasurementError("A channel gets no light through its filter. Check the filters and their slots.")
        return problem.fit(filters, channels=used, least_noise=RESPONSE_NOISE)[0]

    return Frozen(
        designed=fit(problem, {name: inputs.designed[name] for name in request.shots}),
        refitted=fit(problem, {name: inputs.as_made(name) for name in request.shots}),
        bare=fit(unfiltered, {OPEN: inputs.designed[OPEN]}),
        channels=tuple(live[name] for name in (OPEN, *request.shots)),
    )


def as_made(request: Request, inputs: Inputs, live: Live, frozen: Frozen) -> SavedDesign:
    """The design again, with the curves as measured and the correction that was refitted to them."""
    curves = np.column_stack([inputs.as_made(name) for name in request.shots])
    filters = Spectra(inputs.wavelength_nm, curves, request.shots, "transmittance", "the bench", inputs.simulated)
    problem = bench_problem(request, inputs).on_grid(inputs.wavelength_nm[::5])
    used = np.isin(np.arange(curves.shape[1] * len(inputs.channels)), used_channels(inputs, live, request.shots))
    if not used.all() and frozen.refitted.as_matrix(int(used.sum())) is None:
        frozen = freeze(replace(request, method="linear"), inputs, live)  # Only a matrix can leave a channel out.
    stored = StoredCorrection.of(
        problem.lights.names[0], frozen.refitted if used.all() else frozen.refitted.among(used)
    )
    return SavedDesign.of(problem, filters, "as made", corrections=[stored], correction=stored.method)
