"""A chart among the objects: everything fitted to it where no curves are known, and what it shows of missing flats."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.formats.load import SpectraLike, load_spectra
from calib.scanning.colouring import Colouring, one_light
from calib.scanning.pipeline import Pipeline, SeenChart
from calib.scanning.reflectance import Estimator, in_bands
from designs.colorimetry import DeltaE, delta_e, summarise, xyz_to_lab
from designs.corrections.fit import Correction
from designs.imaging.charts import fit_to_patches, see_one_colour, shading
from designs.imaging.reflectance import LEAST_SAMPLES
from designs.resampling import working_grid
from designs.spectra import Array

_DOUBTFUL_DELTA_E, _REFUSED_DELTA_E = 6.0, 15.0
"""Cross-validated means. A sound capture gives under 5, and one with no flats up to about 10."""
_WEAK_CHANNEL_SHARE = 0.05
"""Of a shot's strongest channel. Without flats, one below this holds mostly noise and rounding."""
_LEAST_FOR_SHADING = 18
"""Three patches for each of the surface's six terms."""


@dataclass(frozen=True, eq=False)
class ChartFit:
    pipeline: Pipeline
    colouring: Colouring
    estimator: Estimator | None
    cross_validated: DeltaE


def fit_to_chart(pipeline: Pipeline, seen: SeenChart, viewing: SpectraLike | None, method: str, cube: bool) -> ChartFit:
    """Colours are for D50 unless `viewing` says otherwise."""
    chart = seen.chart
    chart.require_reference()
    if cube or viewing not in (None, "D50"):
        chart.require_spectra("--cube" if cube else "A light other than D50")
    light = load_spectra("D50" if viewing is None else viewing, quantity="power")
    nm = working_grid([light, chart.reflectances] if chart.has_spectra else [light])
    pipeline = _telling_channels(pipeline, seen)
    if pipeline.without_flats:
        pipeline = pipeline.white_from_chart(seen, None)
    responses, shots = _responses(pipeline, seen), tuple(shot.name for shot in pipeline.shots)
    channels = tuple(tuple(range(len(mix))) for mix in pipeline.mixes)
    unfitted = Correction("linear", np.zeros((responses.shape[1], 3)))
    colouring = Colouring(shots, pipeline.shots[0].like.channels, channels, unfitted, one_light(light, nm), "")
    xyz = colouring.xyz_of(chart.reflectances) if chart.has_spectra else chart.reference_xyz()
    usable = ~np.isnan(np.hstack([responses, xyz])).any(axis=1)
    if responses.shape[1] < 3:
        raise InputError(
            f"Colour needs three channels, but the frames give {responses.shape[1]}. Give a subfolder for each shot "
            "or, for a mosaic that was saved as grey, its order with --mosaic."
        )
    if usable.sum() < (needed := max(LEAST_SAMPLES, responses.shape[1] + 2)):
        raise MeasurementError(
            f"Only {usable.sum()} patches of {seen.item.name} are neither clipped nor unknown, and the fit needs "
            f"{needed}. Expose for less, or use a larger chart."
        )
    responses, xyz = responses[usable], xyz[usable]
    correction, held_out = fit_to_patches(method, responses, xyz, colouring.white_xyz)
    errors = _errors(held_out, xyz, colouring)
    missed = (
        f"Patches of {seen.item.name} that are left out of the fit are missed by a mean ΔE of {errors.mean():.1f}, "
        "where a sound capture gives under 5. Check for uneven light, glare, frames that are not linear, and the "
        "reference values of another chart."
    )
    if errors.mean() > _REFUSED_DELTA_E:
        raise MeasurementError(missed)
    if errors.mean() > _DOUBTFUL_DELTA_E:
        warnings.warn(missed, CalibWarning, stacklevel=1)
    likeness = [np.corrcoef(channel, xyz[:, 1])[0, 1] for channel in responses.T]
    reference = np.repeat(np.arange(len(shots)), [len(own) for own in channels])[np.argmax(likeness)]
    estimator = None
    if cube:
        estimator = Estimator.learnt(
            responses, in_bands(chart.reflectances.pick(np.array(chart.names)[usable].tolist()), nm)
        )
    origin = f"fitted to {usable.sum()} patches of {seen.item.name}"
    colouring = replace(colouring, correction=correction, origin=origin, simulated=chart.reflectances.simulated)
    return ChartFit(replace(pipeline, reference=int(reference)), colouring, estimator, summarise(errors[None], "1976"))


def _responses(pipeline: Pipeline, seen: SeenChart) -> Array:
    picture = pipeline.picture(seen.item.frames)
    return picture.patch_means(seen.within(picture))


def _errors(found: Array, xyz: Array, colouring: Colouring) -> Array:
    return delta_e(xyz_to_lab(found, colouring.white_xyz), xyz_to_lab(xyz, colouring.white_xyz))


def _telling_channels(pipeline: Pipeline, seen: SeenChart) -> Pipeline:
    """Of several shots, each keeps its well-lit channels, and adds them up if they all see one colour."""
    if len(pipeline.shots) == 1 or all(len(mix) == 1 for mix in pipeline.mixes):
        return pipeline
    responses, mixes = _responses(pipeline, seen), []
    parts = np.split(responses, np.cumsum([len(mix) for mix in pipeline.mixes])[:-1], axis=1)
    for shot, mix, part in zip(pipeline.shots, pipeline.mixes, parts, strict=True):
        white_dn = (mix > 0) @ shot.white_dn
        signals = np.nan_to_num(part) * ~np.isnan(part).any(axis=1, keepdims=True) * white_dn
        lit = signals.max(axis=0) >= _WEAK_CHANNEL_SHARE * signals.max()
        mixes.append(
            (white_dn[lit] / white_dn[lit].sum() @ mix[lit])[None] if see_one_colour(signals[:, lit]) else mix[lit]
        )
    return replace(pipeline, mixes=mixes)


def cost_of_no_flats(pipeline: Pipeline, seen: SeenChart | None, colouring: Colouring) -> str:
    """A caution, in figures from the chart if it can give them."""
    lacking = pipeline.without_flats
    start = "There are no flats" + f" for {', '.join(lacking)}" * (len(lacking) < len(pipeline.shots))
    cost = "A corner that gets 25% less light reads 10 L* too dark."
    if seen is not None and seen.chart.has_spectra:
        responses, reflectances = _responses(pipeline, seen), seen.chart.reflectances
        usable = ~np.isnan(responses).any(axis=1)
        if usable.sum() >= _LEAST_FOR_SHADING:
            responses, xyz = responses[usable], colouring.xyz_of(reflectances)[usable]
            found = colouring.correction.apply(responses)
            light = shading(found, xyz, seen.location.centres[usable])
            now, evened = (_errors(each, xyz, colouring).mean() for each in (found, found / light[:, None]))
            if colouring.weights is not None and evened < now:  # A fit to the chart itself has hidden part of both.
                cost = (
                    f"The chart shows the cost: its light varies by about {light.max() / light.min():.1f} to 1, and "
                    f"its mean ΔE in the image is {now:.1f}, where even light would give about {evened:.1f}."
                )
            elif colouring.weights is not None:
                cost = f"The chart's mean ΔE in the image is {now:.1f}, which even light alone would not lower."
    return (
        f"{start}, so uneven light, vignetting and dust stay in the image. {cost} Add frames of a white card, "
        "named 'flat'."
    )
