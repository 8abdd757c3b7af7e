"""From the spectra that a user names to checked arrays on one working grid."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import SpectraLike, load_each
from designs.colorimetry import Observer
from designs.colorimetry import observer as matching_functions
from designs.resampling import Grid, resample, working_grid
from designs.spectra import Array, Quantity, Spectra

Sources = SpectraLike | Sequence[SpectraLike]
DEFAULT_LIGHT = "D65"
MAX_CHANNELS = 48

_QUANTITIES: dict[str, Quantity] = {
    "camera": "sensitivity",
    "sensor": "sensitivity",
    "filter": "transmittance",
    "reflectances": "reflectance",
    "training": "reflectance",
    "illuminants": "power",
    "viewing": "power",
    "target light": "power",
    "catalogue": "transmittance",
    "leds": "power",
    "target": "unknown",
    "channels": "unknown",
}
MOST_SIGNAL_OUTSIDE = 0.03
"""The share of a channel's signal that the grid may leave out in silence. The usual 400-700 nm leaves out less."""
_SURELY_NOT_A_FRACTION = 2.0
"""Fluorescence can take a reflectance above 1, but not a set's median peak above this."""


def load_roles(sources: Mapping[str, Sources | None]) -> dict[str, Sequence[Spectra]]:
    """Each role's sources at their own sampling, leaving out the roles that are None."""
    loaded: dict[str, Sequence[Spectra]] = {
        role: load_each(given, quantity=_QUANTITIES[role]) for role, given in sources.items() if given is not None
    }
    for role, parts in loaded.items():
        if not parts:
            raise InputError(f"No spectra were given as the {role}; give at least one file or built-in name.")
    return loaded


def camera_source(camera: SpectraLike) -> SpectraLike:
    """A session stands for the sensitivities that it measured. It withdraws their file when it cannot trust them."""
    if not isinstance(camera, str | Path) or not os.path.isfile(Path(camera) / "session.db"):  # noqa: PTH113
        return camera
    if (written := Path(camera) / "sensitivity.csv").is_file():
        return written
    from calib.files.session.codec import decode
    from calib.files.session.store import read_session

    with read_session(camera) as session:
        stored, refused = session.latest("sensitivity"), session.latest("sensitivity-refusal")
    if stored is None or refused is not None:
        why = f" Its last ones were refused. {refused.data['reason']}" if refused else ""
        raise InputError(f"The session {camera} has no sensitivities.{why} Run `calib measure sensitivity`.")
    return replace(decode(Spectra, stored.data["curves"]), source=str(camera))


def common_grid(loaded: Mapping[str, Sequence[Spectra]], grid: Grid, largest_step_nm: float | None = None) -> Array:
    wavelength_nm = working_grid([part for parts in loaded.values() for part in parts], grid)
    if largest_step_nm is not None and (step_nm := np.diff(wavelength_nm).max()) > largest_step_nm + 1e-9:
        if grid is not None:
            warnings.warn(
                f"A step of {step_nm:g} nm would miss a coating's fringes, so the grid has one of "
                f"{largest_step_nm:g} nm.",
                CalibWarning,
                stacklevel=4,
            )
        wavelength_nm = np.arange(wavelength_nm[0], wavelength_nm[-1] + 1e-9, largest_step_nm)
    if wavelength_nm.size < 4:
        raise InputError(f"The grid has {wavelength_nm.size} wavelengths; colour needs at least 4. Use a smaller STEP.")
    return wavelength_nm


def on_grid(role: str, parts: Sequence[Spectra], wavelength_nm: Array) -> Spectra:
    """A role's sources as one, checked. A scanner's factors are multiplied, and all others stand side by side."""
    spectra = (_multiply if role == "sensor" else _join)([resample(part, wavelength_nm) for part in parts])
    _check(role, spectra)
    return spectra


def warn_if_cut(devices: Sequence[Spectra], wavelength_nm: Array, observer: Observer | None) -> None:
    """Of what the grid leaves out of the eye's response, and of the device's."""
    if observer is not None:
        everywhere = np.arange(360.0, 831.0)
        eye = matching_functions(everywhere, observer)
        _warn_of_share_outside("the eye's response", everywhere, eye, wavelength_nm)
    if len(devices) == 1 and not (device := devices[0]).tabulated:
        _warn_of_share_outside(f"the response of {device.label}", device.wavelength_nm, device.values, wavelength_nm)


def seeded(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"The seed must be zero or a positive whole number, not {seed}.")
    return np.random.default_rng(seed)


def _join(parts: Sequence[Spectra]) -> Spectra:
    """Several sources as one; a name that comes again gets a number."""
    if len(parts) == 1:
        return parts[0]
    names: list[str] = []
    for name in (name for part in parts for name in part.names):
        numbered = (f"{name} ({count})" if count > 1 else name for count in range(1, len(names) + 2))
        names.append(next(candidate for candidate in numbered if candidate not in names))
    return replace(
        parts[0],
        values=np.hstack([part.values for part in parts]),
        names=tuple(names),
        source=", ".join(part.label for part in parts),
        simulated=any(part.simulated for part in parts),
        tabulated=all(part.tabulated for part in parts),
    )


def _multiply(parts: Sequence[Spectra]) -> Spectra:
    """The scanner characteristic, from any of lamp, optics and detector."""
    for part in parts:
        _check("sensor", part)
    if len(parts) == 1:
        return parts[0]
    joined = _join(parts)
    return replace(joined, values=joined.values.prod(axis=1), names=("sensor",), quantity="sensitivity")


def _check(role: str, spectra: Spectra) -> None:
    """Refuse what cannot play the role. Small negative values are measurement noise, and stay."""
    expected = _QUANTITIES[role]
    if expected == "unknown":
        return
    if role == "camera" and spectra.quantity in ("power", "reflectance"):
        raise InputError(f"{spectra.label} holds {spectra.quantity} spectra, not the sensitivities of a camera.")
    if expected in ("reflectance", "transmittance") and spectra.quantity in ("power", "sensitivity"):
        raise InputError(f"{spectra.label} holds {spectra.quantity} spectra, but the {role} must be {expected}.")
    if role in ("sensor", "target light") and len(spectra) > 1:
        raise InputError(
            f"{spectra.label} holds {len(spectra)} spectra, but the {role} is one. Pick it with FILE#NAME."
        )
    if role == "camera" and len(spectra) > MAX_CHANNELS:
        raise InputError(f"{spectra.label} holds {len(spectra)} channels; pick at most {MAX_CHANNELS} with FILE#NAME.")
    peaks = spectra.values.max(axis=0)
    if expected in ("reflectance", "transmittance") and np.median(peaks) > _SURELY_NOT_A_FRACTION:
        raise InputError(f"{spectra.label} reaches {peaks.max():g}, but a {expected} is a fraction: 20% is 0.2.")
    if expected == "reflectance":
        if not peaks.max() > 0:
            raise InputError(f"{spectra.label}: every reflectance is zero within the working grid.")
    elif (dark := peaks <= np.maximum(-spectra.values.min(axis=0), 0)).any():
        raise InputError(
            f"{spectra.label}: {spectra.names[np.argmax(dark)]!r} is zero or negative within the working grid, so it "
            f"cannot be {'a light' if expected == 'power' else f'the {role}'}. Check it, or pick others with FILE#NAME."
        )


def _warn_of_share_outside(what: str, source_nm: Array, curves: Array, wavelength_nm: Array) -> None:
    areas = np.maximum(np.nan_to_num(curves), 0.0) * np.gradient(source_nm)[:, None]
    margin_nm = np.diff(wavelength_nm).min() / 2
    outside = (source_nm < wavelength_nm[0] - margin_nm) | (source_nm > wavelength_nm[-1] + margin_nm)
    share = float(np.max(areas[outside].sum(axis=0) / areas.sum(axis=0)))
    if share > MOST_SIGNAL_OUTSIDE:
        warnings.warn(
            f"Up to {share:.0%} of {what} lies outside the working grid, {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} "
            "nm. The errors leave that part out, so real ones will be larger unless it is blocked.",
            CalibWarning,
            stacklevel=4,
        )
