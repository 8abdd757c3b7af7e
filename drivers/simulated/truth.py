"""What a perfect laboratory would find on a simulated bench. For tests and studies; no procedure may call this."""

from collections.abc import Sequence

import numpy as np

from drivers.simulated.lens import Pose
from drivers.simulated.optics import WORKING_LIGHT, Optics
from drivers.simulated.parts import AXIS_NM, Array
from drivers.simulated.scene import FIRST_PATCH
from drivers.simulated.surfaces import card_radiance


def true_responses(optics: Optics, slots: Sequence[int], *, on_axis: bool = False, light: Array | None = None) -> Array:
    """The chart as it really is, through the filters as they were made, with no fault of the bench.

    Args:
        slots: One for each shot, counted from 1.
        on_axis: Take all light as square on to the filter, not at each patch's own angle.
        light: On `AXIS_NM`, in place of the working light.

    Returns:
        Shape (patches, shots x channels), relative to a perfect white in the patch's place.
    """
    lamp = optics.sources[WORKING_LIGHT] if light is None else light
    shares = _ring_shares(optics)
    shots = []
    for slot in slots:
        curves = optics.filters_by_ring[slot - 1]
        through = np.tile(curves[0], (len(shares), 1)) if on_axis else shares @ curves
        weights = optics.sensor.sensitivity * lamp[:, None]
        shots.append((through * optics.patches.T) @ weights / (through @ weights))
    return np.hstack(shots)


def true_affine(optics: Optics, slot: int, source: str = WORKING_LIGHT) -> Array:
    """Shape (2, 3): takes a point's x, y and 1 in a perfect frame to its x and y in that shot."""
    return optics.pose(slot, optics.sources[source]).affine


def true_picture(optics: Optics, weights: Array, affine: Array | None = None) -> Array:
    """The object's reflectance at each pixel, weighted, as a shot in focus has it. Shape (H, W, bands).

    Args:
        weights: Shape (`AXIS_NM`, bands): a light times an observer for XYZ, or a single 1 for a reflectance.
        affine: The shot's, from `true_affine`. By default that of a perfect frame.
    """
    pose = Pose(np.eye(2, 3) if affine is None else affine)
    return np.dstack([optics.view.band(band[None], "object", pose) for band in weights.T @ optics.patches])


def patch_angles_deg(optics: Optics) -> Array:
    """The mean angle at which each patch's light meets the filter."""
    return np.asarray(_ring_shares(optics) @ optics.view.angles_deg)


def true_sensitivity(optics: Optics, wavelength_nm: Array) -> Array:
    """In DN/s for 1 W/(sr m2), as the central region of the frame has it, for a signal too small to bend."""
    sensor, (height, width) = optics.sensor, optics.physics.frame_shape
    shading = sensor.shading[round(0.3 * height) : round(0.7 * height), round(0.3 * width) : round(0.7 * width)]
    curves = np.column_stack([np.interp(wavelength_nm, AXIS_NM, curve) for curve in sensor.sensitivity.T])
    return np.asarray(curves * sensor.gain_dn_per_e * shading.mean())


def true_card(optics: Optics) -> Array:
    """The white card's radiance factor on `AXIS_NM` under the working light, with its glow. NaN where that is dark."""
    lamp = optics.sources[WORKING_LIGHT]
    return np.asarray(card_radiance(lamp, optics.physics) / np.where(lamp > 0, lamp, np.nan))


def _ring_shares(optics: Optics) -> Array:
    """Shape (patches, rings): how much of each patch lies in each ring."""
    view, rings = optics.view, optics.view.angles_deg.size
    surfaces = FIRST_PATCH + optics.patches.shape[1]
    counts = np.bincount((view.labels * rings + view.ring).ravel(), minlength=surfaces * rings).reshape(-1, rings)
    return np.asarray(counts[FIRST_PATCH:] / counts[FIRST_PATCH:].sum(axis=1, keepdims=True))
