"""One set of filters, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from calib.files.display import Shown
from designs.colorimetry import DeltaE, summarise
from designs.search.batches import batch_error, is_lit
from designs.search.merits import Merits
from designs.spectra import Array

_LEAST_GAIN = 0.001
"""Unequal shares of the exposure must lower the error by this share, or they are not worth setting."""


@dataclass(frozen=True)
class FilterChoice(Shown):
    """One set of filters and what it should achieve. The shots share the exposure time equally, unless stated.

    Attributes:
        filters: One name for each slot: `A+B` for a stack, `open` for an empty slot.
        vora: Vora and Trussell's ν.
        delta_e: On the samples that the correction was fitted to, free of noise.
        exposure_factor: The reciprocal of the mean transmittance, averaged over the slots; None if one is opaque.
        throughput: For each slot, the share of the device's signal from white that it passes.
        pixel_delta_e: Of single pixels with their noise, if there is an exposure budget.
        mse: The LMMSE error in XYZ, with Y = 1 for white, if there is an exposure budget.
        total_time: How much longer all shots take than one with no filter, when each is exposed to the same signal
            from white. This is what a validation measures. None if a slot is opaque.
        exposure_shares: Each shot's best share of the exposure time, if the search allows for noise.
        shared_pixel_delta_e: `pixel_delta_e` with those shares, and the same correction.
        shared_mse: `mse` with those shares.
        batch_delta_e: The mean ΔE to expect of filters from another batch, if the correction is not fitted to them
            again. Under a budget it is per pixel, with the best shares.
        cost: What must be bought, if there are prices.
    """

    filters: tuple[str, ...]
    vora: float
    delta_e: DeltaE
    exposure_factor: float | None
    throughput: tuple[float, ...]
    pixel_delta_e: DeltaE | None
    mse: float | None
    total_time: float | None = None
    exposure_shares: tuple[float, ...] | None = None
    shared_pixel_delta_e: DeltaE | None = None
    shared_mse: float | None = None
    batch_delta_e: float | None = None
    cost: float | None = None

    @property
    def unequal_shares(self) -> tuple[float, ...] | None:
        """As a colour problem takes them."""
        return self.exposure_shares if len(set(self.exposure_shares or ())) > 1 else None


def mean_error(choice: FilterChoice) -> float:
    """Mean ΔE: per pixel, where there is noise."""
    return (choice.pixel_delta_e or choice.delta_e).mean


def assess(merits: Merits, names: Sequence[str], curves: Array) -> FilterChoice:
    """The figures that sets are ranked by, for transmittances of shape (slots, wavelengths)."""
    problem = merits.colour
    score = problem.score_lit(curves)
    return FilterChoice(
        filters=tuple(names),
        vora=problem.vora(curves),
        delta_e=summarise(score.errors, problem.formula),
        exposure_factor=problem.exposure_factor(curves),
        throughput=tuple((curves @ problem.signal_share).tolist()),
        pixel_delta_e=None if problem.budget is None else summarise(score.pixel_errors, problem.formula),
        mse=None if problem.budget is None else merits.mse(curves),
        total_time=problem.total_time(curves),
    )


def with_best_shares(merits: Merits, choice: FilterChoice, curves: Array, *, by_mse: bool) -> FilterChoice:
    """They are the best by the LMMSE error, or else by the stand-in for ΔE, if ΔE itself bears that out."""
    equal = replace(
        choice,
        exposure_shares=(1 / len(curves),) * len(curves),
        shared_pixel_delta_e=choice.pixel_delta_e,
        shared_mse=choice.mse,
    )
    if not is_lit(merits.colour, curves):
        return equal
    shares = merits.best_shares(curves, in_lab=not by_mse)
    problem = replace(merits.colour, shares=tuple(shares.tolist()))
    score = problem.score(curves, merits.colour.fit(curves))
    pixels, mse = summarise(score.pixel_errors, problem.formula), merits.mse(curves, shares)
    before, after = (choice.mse or 0.0, mse) if by_mse else (mean_error(choice), pixels.mean)
    if after >= (1 - _LEAST_GAIN) * before:
        return equal
    return replace(choice, exposure_shares=problem.shares, shared_pixel_delta_e=pixels, shared_mse=mse)


def with_batch_error(merits: Merits, choice: FilterChoice, curves: Array) -> FilterChoice:
    return replace(choice, batch_delta_e=batch_error(merits.colour, curves, choice.unequal_shares))
