"""The colour error of a saved design with other curves in the place of its filters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from designs.acceptance.curves import Template
from designs.acceptance.features import Bounded
from designs.acceptance.guard import COVERAGE
from designs.acceptance.scan import Scan, binned
from designs.coating.field import View
from designs.prefilter.tolerance import MadeErrors
from designs.spectra import Array

_SENSED_SHARE = 0.01
"""Limits apply where some channel has this share of its peak sensitivity."""


def filters_to_make(design: SavedDesign) -> tuple[str, ...]:
    """The names of the design's filters, without empty slots."""
    if design.lamp is not None:
        return ()
    return tuple(
        name for name, curve in zip(design.filters.names, design.filters.values.T, strict=True) if curve.min() < 1
    )


class Scorer:
    """A design with its problem as a sheet states it: no noise, and a linear matrix fitted for each light."""

    def __init__(self, design: SavedDesign) -> None:
        if not filters_to_make(design):
            raise InputError(
                "This design has no filter to make. Save one with --save of `calib design coating` or `prefilter`."
            )
        whole = design.problem()
        samples = whole.samples if whole.training is None or isinstance(whole.training, str) else whole.training
        self.problem = replace(
            whole, samples=samples, training=None, correction="linear", budget=None, shares=None, channel_noise=None
        )
        self.design, self.wavelength_nm, self.view = design, whole.wavelength_nm, View.of(self.problem)

    @cached_property
    def sensed(self) -> slice:
        """The stretch of the design's wavelengths that the sensor responds to."""
        sensor = self.view.sensor
        first, last = np.flatnonzero((sensor / sensor.max(axis=0)).max(axis=1) >= _SENSED_SHARE)[[0, -1]]
        return slice(max(first - 1, 0), last + 2)

    def errors(self, *, thinned: bool) -> MadeErrors:
        view, filters = self.view, self.design.filters.values
        return MadeErrors(self.wavelength_nm, filters, view.sensor, view.scene, view.formula, thinned=thinned)

    @cached_property
    def _whole(self) -> MadeErrors:
        return self.errors(thinned=False)

    def with_curves(self, curves: Mapping[str, Array]) -> Array:
        """Shape (P, N): the design's filters, with those named replaced."""
        filters = self.design.filters
        return np.stack([curves.get(name, curve) for name, curve in zip(filters.names, filters.values.T, strict=True)])

    def own_curve(self, name: str) -> Template:
        """One filter at its own sampling, down to a nanometre."""
        own = self.design.source_curve(name)
        return Template(*binned(own.wavelength_nm, own.values[:, 0]))

    def measured(
        self, name: str, scan: Scan, shift_nm: float, level: float, waived_nm: float = 0.0
    ) -> tuple[Array, float, Bounded]:
        """A scan on the design's grid; its mean ΔE; and that with its guard band, once `waived_nm` is taken out.

        Args:
            shift_nm: With `level`, what fits the filter's own curve to the scan.
        """
        nm, index = self.wavelength_nm, self.design.filters.names.index(name)
        near = scan.between(nm[0] - 2 * (nm[1] - nm[0]), nm[-1] + 2 * (nm[-1] - nm[-2]))
        change, reading = self.own_curve(name).completed(near, shift_nm, level, nm)
        curve = level * self.design.filters.values[:, index] + change
        judged = np.interp(nm + waived_nm, nm, curve)
        errors, gradients = self._whole.with_gradient(
            np.stack([self.with_curves({name: made}) for made in (curve, judged)[: 1 + bool(waived_nm)]])
        )
        gradient, value = gradients[-1, index], float(errors[-1])
        by_shift = gradient @ np.gradient(judged, nm) * scan.wavelength_uncertainty_nm
        guard = COVERAGE * float(np.hypot(near.propagated(gradient @ reading), by_shift))
        return curve, float(errors[0]), Bounded(value, value - guard, value + guard)
