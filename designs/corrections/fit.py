"""Fitting, applying and storing corrections.

Responses are divided, channel by channel, by those to the perfect white, and XYZ has Y = 1 for that white.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula, as_formula
from designs.corrections.method import Curves, Training
from designs.corrections.table import look_up
from designs.display import short_repr
from designs.errors import InputError
from designs.spectra import Array


class Stored(Protocol):
    """A record with the fields of `Correction.stored`."""

    @property
    def method(self) -> str: ...
    @property
    def matrix(self) -> list[list[float]]: ...
    @property
    def parameters(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Correction:
    """A map from white-balanced responses to XYZ.

    Attributes:
        method: Its name in the table of methods.
        matrix: Shape (terms, 3). The terms are the channels, followed by any that the method adds.
        parameters: What else the method needs: `boundaries_rad` for `hue-plane`.
    """

    method: str
    matrix: Array
    parameters: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        look_up(self.method)
        try:
            matrix = np.array(self.matrix, dtype=np.float64)
        except (ValueError, TypeError):
            matrix = np.empty(0)
        if matrix.ndim != 2 or matrix.shape[1] != 3 or not np.isfinite(matrix).all():
            raise InputError(f"The {self.method} correction needs a matrix with rows of three finite numbers.")
        object.__setattr__(self, "matrix", matrix)

    def apply(self, responses: Array) -> Array:
        """XYZ of shape (..., 3) from responses of shape (..., channels). An image in float32 stays so."""
        responses = np.asarray(responses)
        method, order = look_up(self.method)
        terms = method.terms(responses, order, self.parameters)
        if terms.shape[-1] != len(self.matrix):
            raise InputError(
                f"The {self.method} correction has {len(self.matrix)} terms, which do not fit "
                f"{responses.shape[-1]} channels. Use a design made for this device and these filters."
            )
        return terms @ (self.matrix.astype(np.float32) if terms.dtype == np.float32 else self.matrix)

    def stored(self) -> dict[str, Any]:
        """`method`, `matrix` and `parameters` as JSON holds them. `Correction(**stored)` is this correction again."""
        return {"method": self.method, "matrix": self.matrix.tolist(), "parameters": dict(self.parameters)}

    @classmethod
    def restore(cls, record: Stored) -> Self:
        """The correction that a saved design's record holds."""
        return cls(record.method, np.array(record.matrix, dtype=object), record.parameters)

    def as_matrix(self, channels: int) -> Array | None:
        """Shape (channels, 3), if `responses @ matrix` is all that this correction does."""
        is_matrix = look_up(self.method)[0].starts_with_channels and not self.matrix[channels:].any()
        return self.matrix[:channels] if is_matrix else None

    @property
    def follows_exposure(self) -> bool:
        """Whether twice the responses give twice the XYZ, so that the correction holds at any exposure."""
        return look_up(self.method)[0].follows_exposure

    def among(self, used: NDArray[np.bool_]) -> "Correction":
        """This matrix for a device with more channels, of which it takes those that are `used`."""
        matrix = self.as_matrix(int(used.sum()))
        if matrix is None:
            raise InputError(f"The {self.method} correction is not a matrix, so it cannot leave a channel out.")
        return Correction("linear", np.eye(used.size)[:, used] @ matrix)


def fit_correction(
    method: str,
    responses: Array,
    xyz: Array,
    white_xyz: Array,
    *,
    noise_variance: Array | None = None,
    formula: Formula = "1976",
    curves: Curves | None = None,
) -> Correction:
    """Fit a correction from responses (samples, channels) to XYZ (samples, 3).

    `white-preserving` is Finlayson and Drew's equation 8 and `lmmse` is Vrhel and Trussell's equation 5. `perceptual`
    and `anchored` minimise the mean colour difference by `formula`, as `hue-plane` does under CIEDE2000; all
    else minimises squared error in XYZ. Channels that repeat one another share their weight.

    Args:
        noise_variance: Shape (channels,), in the responses' units. Every method then minimises the error expected
            with that noise added.
        curves: The spectral weights behind the responses. Give them whenever they are known: `anchored` takes its
            anchors from them, and is otherwise regularised by cross-validation.
    """
    kind, order = look_up(method)
    responses, xyz = np.asarray(responses, dtype=np.float64), np.asarray(xyz, dtype=np.float64)
    if responses.ndim != 2 or xyz.shape != (len(responses), 3):
        raise InputError(f"Responses of shape {responses.shape} and XYZ of shape {xyz.shape} are not one row a sample.")
    if not (np.isfinite(responses).all() and np.isfinite(xyz).all()):
        raise InputError("A response or XYZ value is not a finite number, so no correction can be fitted.")
    samples, channels = responses.shape
    needed = term_count(method, channels)
    if samples < needed:
        raise InputError(
            f"The {method} correction has {needed} terms, but there are only {samples} samples to fit it to. "
            "Give more reflectances, or choose a simpler correction."
        )
    training = Training(responses, xyz, np.asarray(white_xyz), as_formula(formula), noise_variance, curves)
    return Correction(method, *kind.fit(training, order))


def term_count(method: str, channels: int) -> int:
    """How many weights the method fits for each of X, Y and Z."""
    kind, order = look_up(method)
    return kind.count(channels, order)
