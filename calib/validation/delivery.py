"""What the user gets: the chart in the image that `scan` makes from a validation's frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.errors import InputError, MeasurementError
from calib.measurement.engine.record import Record
from calib.scanning.colouring import Colouring
from calib.scanning.delivered import render_chart
from calib.validation.corrections import Frozen
from calib.validation.explain import Fitted
from calib.validation.result import GapSource
from calib.validation.sources import WORDS
from designs.colorimetry import DeltaE, delta_e, summarise, xyz_to_lab
from designs.merit.grades import ColourGrades, grade_colours
from designs.spectra import Spectra


@dataclass(frozen=True)
class Delivery:
    """The patches' errors in the image, and what would lower them most.

    Attributes:
        obstacle: Why `scan` would make no image of the frames. The figures are then of the patch means as read.
    """

    error: DeltaE
    grades: ColourGrades
    remedy: str
    obstacle: str = ""


def colouring_of(fitted: Fitted, frozen: Frozen) -> Colouring:
    """As `scan` does, it uses the correction for the filters as measured, where they were."""
    request, inputs = fitted.request, fitted.inputs
    named = request.viewing or request.light
    light = inputs.light if inputs.viewing is None else inputs.viewing
    made = "as measured" if inputs.measured else "as designed"
    return Colouring.of_curves(
        {name: inputs.weights(name) for name in request.shots},
        fitted.captures[request.shots[0]].reading.channels,
        [fitted.live[name] for name in request.shots],
        frozen.refitted,
        Spectra(inputs.wavelength_nm, light, named.names if named else ("the measured light",), "power"),
        "the one that validation fitted" + f" to the filters {made}" * bool(request.filters),
        observer=request.observer,
        card=inputs.card,
        simulated=inputs.simulated,
    )


def deliver(fitted: Fitted, record: Record, colouring: Colouring, sources: Sequence[GapSource]) -> Delivery:
    request, model, obstacle = fitted.request, fitted.model, ""
    xyz = colouring.correction.apply(model.pick(fitted.seen.joined("response"), request.shots))
    main = max((each for each in sources if each.removed), key=lambda each: each.delta_e, default=sources[-1])
    remedy = WORDS[main.name].remedy
    if request.responses is None:
        try:
            rendered = render_chart(record, colouring, fitted.chart, request.corners)
        except (InputError, MeasurementError) as error:
            obstacle = f"`calib scan` would make no image of these frames. {error}"
        else:
            in_image = rendered.xyz[np.take(fitted.patches, fitted.scored)]
            xyz = np.where(np.isnan(in_image), xyz, in_image)  # Demosaicing spreads a few clipped pixels.
    lab = xyz_to_lab(xyz, colouring.white_xyz)
    errors = summarise(delta_e(lab, model.true_lab, request.formula), request.formula)
    return Delivery(errors, grade_colours(lab, model.true_lab), remedy, obstacle)
