"""The spectra that a validation rests on, all on one grid."""

from dataclasses import dataclass

from designs.estimation.radiometry import fill_gaps
from designs.spectra import Array


@dataclass(frozen=True, eq=False)
class BenchCurves:
    """Curves of shape (N, K) on `wavelength_nm`. An uncertainty is None where a curve was assumed, not measured.

    Attributes:
        sensitivity_modes: Shape (channels, N, modes).
        viewing: The light that colours are referred to, if it is not `light` itself.
        designed: Each filter's curve, the empty slot's included. `measured` has NaN where it is unknown.
        card: The white card's reflectance, if its spectrum was given. It is already taken out of a measured `light`.
    """

    wavelength_nm: Array
    sensitivity: Array
    sensitivity_modes: Array | None
    light: Array
    light_uncertainty: Array | None
    viewing: Array | None
    designed: dict[str, Array]
    measured: dict[str, Array]
    measured_uncertainty: dict[str, Array]
    chart: Array
    training: Array
    card: Array | None

    def as_made(self, name: str) -> Array:
        """A filter's measured curve, or its design if it was not measured."""
        return fill_gaps(self.measured[name]) if name in self.measured else self.designed[name]

    def weights(self, name: str) -> Array:
        """Shape (N, channels): what each wavelength adds to the white's signal through a filter as made."""
        return self.sensitivity * self.light * self.as_made(name)[:, None]
