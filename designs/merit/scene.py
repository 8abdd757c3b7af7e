"""The samples and lights that colour errors are taken over."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Observer, band_widths, xyz_weights
from designs.colorimetry import observer as matching_functions
from designs.merit.differences import lab_with_slope
from designs.spectra import Array

Indices = NDArray[np.intp] | slice


@dataclass(frozen=True, eq=False)
class SpectralScene:
    """S samples at N wavelengths, captured and viewed in L ways, each with a correction of its own.

    Attributes:
        reflectances: Shape (N, S).
        lighting: Shape (L, N): what multiplies a channel's curve in each capture, band widths included.
        xyz_weights: Shape (L, 3, N): what gives the true XYZ, with Y = 1 for the white.
        names: What to call each of the L lights.
    """

    reflectances: Array
    lighting: Array
    xyz_weights: Array
    names: tuple[str, ...]
    observer: Observer = "1931"

    @classmethod
    def for_camera(
        cls,
        wavelength_nm: Array,
        reflectances: Array,
        lights: Array,
        names: tuple[str, ...],
        target: Array | None,
        observer: Observer = "1931",
    ) -> Self:
        """Captured under each of `lights` (N, L), scaled to equal Y, and viewed under the same or under `target`."""
        viewed = lights.T if target is None else [target] * len(names)
        viewing = np.stack([xyz_weights(wavelength_nm, light, observer).T for light in viewed])
        power = lights.T * band_widths(wavelength_nm)
        luminance = power @ matching_functions(wavelength_nm, observer)[:, 1:2]
        lighting = power / np.where(luminance > 0, luminance, 1.0)
        return cls(reflectances, lighting, viewing, names, observer)

    @classmethod
    def for_scanner(
        cls,
        wavelength_nm: Array,
        reflectances: Array,
        lights: Array,
        names: tuple[str, ...],
        observer: Observer = "1931",
    ) -> Self:
        """Captured once, through channels that include the lamp, and viewed under each of `lights` (N, L)."""
        widths = band_widths(wavelength_nm)
        viewed = cls.for_camera(wavelength_nm, reflectances, lights, names, None, observer)
        return replace(viewed, lighting=np.tile(widths / widths.mean(), (len(names), 1)))

    @property
    def samples(self) -> int:
        return int(self.reflectances.shape[1])

    @cached_property
    def gram(self) -> Array:
        """Shape (N, N): all that least squares needs of the samples."""
        return self.reflectances @ self.reflectances.T

    @cached_property
    def relative_weights(self) -> Array:
        """Shape (L, 3, N): what gives the true XYZ divided by the white's."""
        return np.asarray(self.xyz_weights / self.xyz_weights.sum(axis=2, keepdims=True))

    @cached_property
    def lab(self) -> Array:
        """Shape (L, 3, S)."""
        return np.stack([lab_with_slope(weights @ self.reflectances)[0] for weights in self.relative_weights])

    def with_samples(self, chosen: Indices) -> Self:
        return replace(self, reflectances=np.ascontiguousarray(self.reflectances[:, chosen]))

    def with_lights(self, chosen: Indices) -> Self:
        names = tuple(self.names[index] for index in np.arange(len(self.names))[chosen])
        return replace(self, lighting=self.lighting[chosen], xyz_weights=self.xyz_weights[chosen], names=names)

    def also_summed_at(self, every: int, first: int) -> Self:
        """With each light a second time, summed over only every so many wavelengths."""
        kept = every * (np.arange(self.lighting.shape[1]) % every == first % every)
        lighting, weights = (np.concatenate([part, part * kept]) for part in (self.lighting, self.xyz_weights))
        return replace(self, lighting=lighting, xyz_weights=weights, names=self.names * 2)

    def thinned(self, samples: int, lights: int) -> Self:
        """At most so many samples and lights, evenly spread: a cheap stand-in for a first search."""
        return self.with_samples(_spread(self.samples, samples)).with_lights(_spread(len(self.names), lights))


def _spread(available: int, wanted: int) -> NDArray[np.intp]:
    count = min(available, wanted)
    return ((np.arange(count) + 0.5) * available / count).astype(np.intp)
