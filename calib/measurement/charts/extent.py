"""How much of each patch can be measured: the part that neither its surround nor blur reaches into."""

import math

import numpy as np

from calib.measurement.charts.location import SAMPLED_WIDTH
from designs.spectra import Array
from drivers.frames.frame import Frame, Plane

_WIDTHS = np.linspace(0.2, SAMPLED_WIDTH, 8)
"""In pitches. The first is the core, with which the others are compared."""

_MOST_BLEED = 0.005
"""Along each axis, so that a patch is off by no more than 1% in all."""
_BEYOND_DOUBT = 4
"""Standard errors, as the worst of many patches is taken."""
_SAMPLES_ACROSS = 40
_MOST_PATCHES = 60


def measurable_widths(frame: Frame, centres: Array, steps: Array) -> tuple[Array, float]:
    """The width and height to sample, in pitches, and the relative error that the surround may still cause.

    Args:
        centres: Of the patches, shape (P, 2).
        steps: One pitch along the row and one down the column at each patch, shape (P, 2, 2).
    """
    chosen = np.unique(np.linspace(0, len(centres) - 1, _MOST_PATCHES).astype(int))
    profiles = np.concatenate([_profiles(frame, centres[index], steps[index]) for index in chosen])
    tile = 1 if frame.layout is None else max(frame.layout.shape)
    least = (2 * tile + 1) / np.linalg.norm(steps, axis=2).min(axis=0)
    widths, bleed = np.full(2, SAMPLED_WIDTH), 0.0
    for axis in (0, 1):
        errors = _errors(profiles[:, axis])
        if errors[-1] > _MOST_BLEED:
            index = max(int(np.argmax(errors > _MOST_BLEED)) - 1, min(int(np.searchsorted(_WIDTHS, least[axis])), 7))
            widths[axis] = _WIDTHS[index]
            # If the core's own edge already slopes, its middle is off too: by as much again, or twice if it is steep.
            bleed += errors[index] + errors[2] * (2 if errors[2] > _MOST_BLEED else 1)
    return widths, float(bleed)


def _profiles(frame: Frame, centre: Array, steps: Array) -> Array:
    """Shape (channels, 2, widths + 1): along each axis, the mean within each width, and then that between patches."""
    reach = 0.55 * np.abs(steps).sum(axis=0)
    low, high = np.clip([(centre - reach) / frame.size, (centre + reach + 1) / frame.size], 0, 1)
    sums = np.zeros((2, len(frame.channels), 2, len(_WIDTHS) + 2))
    edges = np.r_[_WIDTHS / 2, 0.45, 0.55]
    planes = frame.planes((*low, *high)) if (low < high).all() else []
    for plane in planes:
        values, places = _placed(
            plane, centre, steps, round(_SAMPLES_ACROSS / math.sqrt(len(planes) / len(frame.channels)))
        )
        for axis in (0, 1):
            within = (places[:, 1 - axis] < 0.12) & (places[:, axis] < edges[-1])
            bins = np.searchsorted(edges, places[within, axis])
            sums[:, plane.channel, axis] += [np.bincount(bins, each, len(edges)) for each in (values[within], None)]
    totals, counts = np.concatenate([sums[..., :-2].cumsum(axis=-1), sums[..., -1:]], axis=-1)
    return np.asarray(np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0))


def _placed(plane: Plane, centre: Array, steps: Array, across: int) -> tuple[Array, Array]:
    """Some of a plane's samples, and how far each lies from the centre along the grid's axes."""
    skip = max(min(plane.samples.shape) // across, 1)
    x, y = np.meshgrid(plane.columns[::skip], plane.rows[::skip])
    places = (np.column_stack([x.ravel(), y.ravel()]) - centre) @ np.linalg.inv(steps)
    return plane.samples[::skip, ::skip].ravel() - np.float64(plane.black_level), np.abs(places)


def _errors(profiles: Array) -> Array:
    """For each width, the worst patch's relative error that is clearly owed to what lies around it.

    Blur takes the same share of every patch's own light, and brings in some of what lies between the patches. In a
    dark patch beside light ones the two have opposite signs, so each is fitted on its own.
    """
    profiles = profiles[~np.isnan(profiles).any(axis=1)]
    if len(profiles) < 6 or profiles[:, 0].max() <= 0:
        return np.zeros(len(_WIDTHS))
    core = profiles[:, :1]
    scale = np.maximum(core, 0.02 * core.max())
    changes, causes = (profiles[:, :-1] - core) / scale, np.hstack([core, profiles[:, -1:] - core]) / scale
    weights = np.sqrt(scale)  # A light patch's relative change is the better known.
    solve = np.linalg.pinv(causes * weights, rcond=1e-3) * weights.T
    hat = causes @ solve
    fitted = hat @ changes
    left_out = (changes - fitted) / np.maximum(1 - np.diag(hat), 1e-3)[:, None]  # Or one odd patch would prove itself.
    doubts = np.sqrt(np.square(hat) @ np.square(left_out))
    return np.asarray(np.where(np.abs(fitted) > _BEYOND_DOUBT * doubts, np.abs(fitted), 0).max(axis=0))
