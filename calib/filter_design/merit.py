"""Figures of merit that need no samples."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from calib.errors import InputError
from calib.files.display import Shown
from calib.files.formats.load import SpectraLike
from calib.files.sections import Block, Table
from calib.filter_design.inputs import Sources, camera_source, common_grid, load_roles, on_grid, warn_if_cut
from designs.colorimetry import OBSERVERS, Observer, as_observer
from designs.colorimetry import observer as matching_functions
from designs.corrections.ignorance import VoraErrors, white_preserving_vora_errors
from designs.merit.subspace import inner_product_weights, orthonormal_basis, q_factors, vora_value
from designs.resampling import Grid


@dataclass(frozen=True, kw_only=True)
class Merit(Shown):
    """How well channels span a target.

    Attributes:
        vora: ν: the share of the target's span that the channels span.
        target_rank: The dimension of that span. ν cannot exceed the number of channels divided by this.
        q_factors: Neugebauer's, by channel: the share of its energy that lies in the target's span.
        white_preserving_errors: Finlayson and Drew's, when the target is the observer under one light.
        title: What was held against what.
    """

    vora: float
    target_rank: int
    q_factors: dict[str, float]
    white_preserving_errors: VoraErrors | None
    simulated: bool
    observer: Observer = "1931"
    title: str = ""

    def sections(self) -> Iterable[Block]:
        rows = [[f"Vora value ν, in {self.target_rank} dimensions", f"{self.vora:.4f}"]]
        rows += [[f"q-factor of {name}", f"{value:.4f}"] for name, value in self.q_factors.items()]
        if (errors := self.white_preserving_errors) is not None:
            rows.append(["White-preserving Vora error, maximum ignorance", f"{errors.maximum_ignorance:.4g}"])
            rows.append(["White-preserving Vora error, with positivity", f"{errors.positive_ignorance:.4g}"])
        yield Table(self.title, ["Measure", "Value"], rows)


def figures_of_merit(
    channels: SpectraLike,
    *,
    sensor: Sources | None = None,
    viewing: Sources | None = None,
    target: SpectraLike | None = None,
    grid: Grid = None,
    observer: str = "1931",
) -> Merit:
    """Rate a camera's sensitivities, or a scanner's filters.

    Args:
        sensor: What multiplies every channel: the scanner characteristic, or its factors.
        viewing: The lights under which the target is to be spanned, all at once. By default, equal energy.
        target: Curves to span in place of the colour-matching functions.
    """
    eye = as_observer(observer)
    given = load_roles({"channels": camera_source(channels), "sensor": sensor, "viewing": viewing, "target": target})
    nm = common_grid(given, grid)
    spectra = {role: on_grid(role, parts, nm) for role, parts in given.items()}
    warn_if_cut(given.get("sensor", ()), nm, eye if target is None else None)
    device, lights, wanted = (spectra.get(role) for role in ("sensor", "viewing", "target"))
    names, weights = spectra["channels"].names, inner_product_weights(nm)
    curves = spectra["channels"].values * (1.0 if device is None else device.values)
    if not curves.any(axis=0).all():
        dead = names[int(np.argmin(curves.any(axis=0)))]
        raise InputError(f"Channel {dead!r} is zero all over the working grid. Leave it out with FILE#NAME,NAME.")
    span = matching_functions(nm, eye) if wanted is None else wanted.values
    if lights is not None:
        span = np.hstack([light[:, None] * span for light in lights.values.T])
    errors = None
    if wanted is None and span.shape[1] == 3 and len(names) <= len(curves) and (curves.sum(axis=0) > 0).all():
        errors = white_preserving_vora_errors(curves * weights**2, span * weights**2)
    curves, span = curves * weights, span * weights
    return Merit(
        vora=vora_value(curves, span),
        target_rank=orthonormal_basis(span).shape[1],
        q_factors=dict(zip(names, q_factors(curves, span).tolist(), strict=True)),
        white_preserving_errors=errors,
        simulated=any(part.simulated for part in spectra.values()),
        observer=eye,
        title=f"{spectra['channels'].label} against {wanted.label if wanted else f'the {OBSERVERS[eye]} observer'} "
        f"under {lights.label if lights else 'equal energy'}",
    )
