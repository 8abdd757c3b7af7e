"""The device, lights and samples that filters are chosen for."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.design.evaluate import stored_corrections
from calib.design.inputs import Inputs
from calib.errors import CalibWarning, InputError
from calib.formats.design_file import InputRecord, SavedDesign
from designs.colorimetry import DeltaE, Formula, summarise
from designs.merit.subspace import exposure_factor
from designs.noise.budget import ExposureBudget
from designs.resampling import covered_range
from designs.search.rig import Rig
from designs.spectra import Array, Spectra

_OUTSIDE_WARNING = 0.002
"""A gel that passes a tenth of the visible signal and all of the rest is then wrong by 2%."""


@dataclass(frozen=True)
class FilterChoice:
    """One set of filters and what it should achieve.

    Attributes:
        filters: One name for each slot: `A+B` for a stack, `open` for an empty slot.
        vora: Vora and Trussell's ν.
        delta_e: On the samples that the least-squares matrix was fitted to, free of noise.
        exposure_factor: The reciprocal of the mean transmittance, averaged over the slots; None if one is opaque.
        throughput: For each slot, the share of the device's signal from white that it passes.
        pixel_delta_e: Of single pixels with their noise, if there is an exposure budget.
        mse: The LMMSE error in XYZ, with Y = 1 for white, if there is an exposure budget.
    """

    filters: tuple[str, ...]
    vora: float
    delta_e: DeltaE
    exposure_factor: float | None
    throughput: tuple[float, ...]
    pixel_delta_e: DeltaE | None
    mse: float | None


def mean_error(choice: FilterChoice) -> float:
    """Mean ΔE: per pixel, where there is noise."""
    return (choice.pixel_delta_e or choice.delta_e).mean


@dataclass(frozen=True, eq=False)
class Setting:
    """Spectra on the working grid, and the rig that they make."""

    sensor: Spectra
    lights: Spectra
    reflectances: Spectra
    target_light: Spectra | None
    rig: Rig

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        *,
        budget: ExposureBudget | None,
        formula: Formula,
        correction: str = "linear",
    ) -> "Setting":
        grid, camera, target = inputs.wavelength_nm, inputs.get("camera"), inputs.get("target light")
        flat = Spectra(grid, np.ones(grid.size), ("flat",), "sensitivity", "a flat sensor")
        sensor, lights, samples = camera or inputs.get("sensor") or flat, inputs["viewing"], inputs["reflectances"]
        rig = Rig(
            grid,
            sensor.values,
            lights.values,
            lights.names,
            samples.values,
            is_camera=camera is not None,
            budget=budget,
            formula=formula,
            target_light=None if target is None else target.values[:, 0],
            correction=correction,
        )
        blind = (rig.bare.sum(axis=-1) <= 0).any(axis=0)
        if blind.any():
            raise InputError(
                f"{sensor.label}: {sensor.names[np.argmax(blind)]!r} gives no response to white within "
                f"{grid[0]:g}-{grid[-1]:g} nm. Leave it out with FILE#NAME,NAME, or check the light and the --grid."
            )
        return cls(sensor, lights, samples, target, rig)

    def require_samples_for(self, slots: int) -> None:
        """Refuse samples so few that a matrix would fit them exactly, whatever the filters."""
        channels, samples = slots * len(self.sensor), self.reflectances
        if len(samples) <= channels or not np.ptp(samples.values, axis=1).any():
            raise InputError(
                f"{samples.label} has too few different reflectances ({len(samples)}) to judge {channels} channels by. "
                "Give more --reflectances, or lower --count."
            )

    def assess(self, names: Sequence[str], curves: Array) -> FilterChoice:
        """The figures for transmittances of shape (slots, wavelengths)."""
        rig, score = self.rig, self.rig.score(curves)
        passes_light = bool((curves.mean(axis=1) > 1e-300).all())
        return FilterChoice(
            filters=tuple(names),
            vora=rig.vora(curves),
            delta_e=summarise(score.errors, rig.formula),
            exposure_factor=exposure_factor(rig.wavelength_nm, curves.T) if passes_light else None,
            throughput=tuple((curves @ rig.signal_share).tolist()),
            pixel_delta_e=None if rig.budget is None else summarise(score.pixel_errors, rig.formula),
            mse=None if rig.budget is None else rig.mse(curves),
        )

    def design(
        self,
        filters: Spectra,
        method: str,
        limits: dict[str, str | float | int | bool | None],
        inputs: list[InputRecord],
    ) -> SavedDesign:
        choice = self.assess(filters.names, filters.values.T)
        corrections = stored_corrections(self.rig.score(filters.values.T), self.rig.scene)
        return SavedDesign(
            mode="camera" if self.rig.is_camera else "scanner",
            method=method,
            filters=filters,
            sensor=self.sensor,
            lights=self.lights,
            reflectances=self.reflectances,
            corrections=corrections,
            correction=corrections[0].method,
            target_light=self.target_light,
            limits=limits,
            inputs=inputs,
            vora=choice.vora,
            delta_e=choice.delta_e,
            exposure_factor=choice.exposure_factor,
            simulated=any(part.simulated for part in (filters, self.sensor, self.lights, self.reflectances)),
        )


def signal_outside(device: Spectra, lights: Sequence[Spectra], wavelength_nm: Array) -> float:
    """The largest share of any channel's signal from white, under any light, that lies beyond the working grid.

    Beyond its own data a light is taken to stay at its last value: CIE tables stop at 780 nm, but daylight does not.
    """
    low, high = covered_range(device)
    every_nm = np.concatenate([wavelength_nm, *(source.wavelength_nm for source in (device, *lights))])
    every_nm = np.unique(every_nm[(every_nm >= low) & (every_nm <= high)])

    def read(source: Spectra) -> Array:
        return np.column_stack([np.interp(every_nm, source.wavelength_nm, np.nan_to_num(c)) for c in source.values.T])

    power = np.hstack([read(light) for light in lights]) if lights else np.ones((every_nm.size, 1))
    signal = read(device)[:, :, None] * power[:, None, :]
    inside = (every_nm >= wavelength_nm[0]) & (every_nm <= wavelength_nm[-1])
    within = np.trapezoid(signal[inside], every_nm[inside], axis=0)
    beyond = np.maximum(np.trapezoid(signal, every_nm, axis=0) - within, 0.0)
    return float(np.max(beyond / np.maximum(within + beyond, np.finfo(np.float64).tiny)))


def warn_of_signal_outside(share: float, device: Spectra, catalogues: Sequence[Spectra], wavelength_nm: Array) -> None:
    if share < _OUTSIDE_WARNING:
        return
    lows, highs = zip(*map(covered_range, catalogues), strict=True)
    warnings.warn(
        f"{share:.1%} of the signal of {device.label}{' (in one channel)' * (len(device) > 1)} comes from outside the "
        f"working range, {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm; the catalogue covers {max(lows):g}-"
        f"{min(highs):g} nm. The ranking ignores that signal, but gels pass infrared, so behind a dark gel it weighs "
        "several times as much. Block infrared and ultraviolet, or give data and a --grid that cover it.",
        CalibWarning,
        stacklevel=2,
    )
