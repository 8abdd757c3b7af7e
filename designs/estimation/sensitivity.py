"""Spectral sensitivities from responses to measured stimuli, with the noise fitted along with them.

Curves and errors form one Gaussian model over all channels. The curves are defined every nanometre, so detail that
the stimuli cannot resolve shows up as uncertainty, whether they are a monochromator's lines, LEDs or a chart's patches.
The model depends on the answer (noise grows with the signal; curves vary most where they are high), so it is solved in
a few passes, each set up from the one before.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from designs.estimation.evidence import Belief, covariance_of, fit_sizes, invert, left_out
from designs.estimation.nonnegative import likeliest_above, square_root
from designs.estimation.observations import NOISE, Errors, Indices, Observations
from designs.estimation.posterior import CurvePrior
from designs.estimation.priors import BESIDE_FAMILY, HIGHEST_FLOOR, SMOOTH, Family, envelopes, kernels
from designs.spectra import Array

LEAST_STIMULI = 6
MOST_RESPONSES = 6000
NEGATIVE_NOISE = 0.003
"""How far below zero noise may take a curve, as a share of its peak."""
_FINEST_NM = 1.2
"""Curves are reported with this much blur. At a steep edge, finer detail would hang on the exact shape of a line."""
_PLAIN_FLOOR = 0.001
"""Of the peak. A plateau further below zero than this is more than noise."""
_FIRST_NOISE = 0.02
_PASSES = 4
_LEARNT_FROM = 600
"""The sizes of the errors are fitted to at most about this many responses; the curves are fitted to all."""
_TAIL = 6.0
"""The degrees of freedom of the noise: a stimulus that the others contradict counts for less."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Curves on the output grid, in the responses' units per unit of power.

    Attributes:
        values: Shape (channels, G), nonnegative.
        unbiased: The same with their negative noise kept, as a sum over many wavelengths needs.
        modes: Shape (channels, G, G). `modes[c] @ z`, for standard normal z, is a draw of a channel's error.
        sizes: The fitted standard deviation of each term of the model.
        signal: Shape (channels, K), the responses that the curves give.
        baseline: Shape (channels, K), the fitted offset and drift.
        noise: Shape (channels, K), the standard deviation of each response's noise.
        held_out: Shape (channels, K), each response less its prediction by a fit without that stimulus.
        misfit: Shape (K,), how far each stimulus lies from the fit, in standard deviations of the noise.
        negativity: How far the data take a curve below zero beyond doubt, as a share of its peak.
        scattered: The most scattered light that a sweep showed, as a share of a channel's largest response.
        log_evidence: How probable the responses are under the model, to compare it with another.
    """

    values: Array
    unbiased: Array
    modes: Array
    sizes: dict[str, float]
    signal: Array
    baseline: Array
    noise: Array
    held_out: Array
    misfit: Array
    negativity: float
    scattered: float
    log_evidence: float


@dataclass(frozen=True, eq=False)
class _Blame:
    """What a fit puts down to each kind of error, and the `doubt` of each stimulus for the next pass."""

    parts: dict[str, Array]
    noise: Array
    misfit: Array
    doubt: Array

    @classmethod
    def of(
        cls, errors: Errors, sizes: dict[str, float], channel: Indices, row: Indices, inverse: Array, data: Array
    ) -> "_Blame":
        parts, weights, doubt = {}, inverse @ data, errors.doubt
        variance, energy, absorbed = np.zeros((3, row.size))
        for name, unscaled in errors.loads(channel, row).items():
            loads, is_joint = sizes[name] * unscaled, unscaled.ndim == 2
            part = loads @ (weights @ loads) if is_joint else loads**2 * weights
            parts[name] = _table(part, channel, row, errors.signal)
            if name in NOISE:
                variance += ((loads**2).sum(axis=1) if is_joint else loads**2) / doubt[row]
                energy += weights * part
                absorbed += (loads * (inverse @ loads)).sum(axis=1) if is_joint else loads**2 * np.diag(inverse)
        # The EM step for Student's t: each stimulus's expected squared noise, in units of the usual.
        misfit = np.sqrt(doubt * np.maximum(np.bincount(row, energy, doubt.size), 0))
        expected = misfit**2 + doubt * np.bincount(row, 1 - absorbed, doubt.size)
        doubt = np.maximum((_TAIL + expected) / (_TAIL + np.bincount(row, minlength=doubt.size)), 1)
        return cls(parts, np.sqrt(_table(variance, channel, row, errors.signal)), misfit, doubt)


def estimate_curves(seen: Observations, grid_nm: Array, family: Family | None = None) -> Estimate:
    """The curves s >= 0 for which the responses are `s @ stimuli`, within the errors that `seen` allows for.

    Args:
        grid_nm: The wavelengths to report, within those of the stimuli.
        family: What such cameras look like. Without it, the curves are only taken to be smooth.
    """
    scattered = seen.scattered()
    black = seen.floor.level + (scattered.level if scattered else 0)
    unit = np.nanmax(np.abs(seen.responses - black), axis=1)
    observed = (seen.responses - black) / unit[:, None]
    unsure = scattered.doubt / unit[:, None] if scattered else np.zeros(observed.shape)
    channel, row = np.nonzero(~np.isnan(observed))
    count = observed.shape[1]
    identity = np.arange(count) if seen.identity is None else seen.identity
    few = np.isin(row, np.linspace(0, count - 1, max(_LEARNT_FROM // len(unit), 60)).round())
    kinds = seen.beliefs()
    beliefs = (BESIDE_FAMILY if family else SMOOTH) | {"family": Belief(1.0, 1.2)} | kinds
    sizes = {name: belief.usual for name, belief in beliefs.items()} | ({} if seen.is_narrow else {"offset": 0.1})

    sizes["relative"] = _FIRST_NOISE
    shapes = kernels(seen.wavelength_nm)
    curves = np.ones((len(unit), seen.wavelength_nm.size)) if family is None else family.mean
    deviations, signal, doubt = np.zeros(curves.shape), np.nan_to_num(observed), np.ones(count)
    seen = _on_one_scale(seen, signal, (curves @ seen.stimuli) * ~np.isnan(observed))
    curves = curves * _gains(signal, curves @ seen.stimuli, observed) * (2 if family is None else 1)
    prior, ends = None, curves[:, [0, -1]] * seen.is_narrow
    for done in range(_PASSES):
        prior = _prior(seen, curves, deviations, shapes, family, prior if done > 1 else None)
        errors = Errors(seen, unit, signal, curves, ends, unsure, doubt, fitted=done > 0)
        data = (observed - prior.mean @ seen.stimuli)[channel, row]
        loads = errors.loads(channel[few], row[few])
        terms = [*prior.terms(seen.stimuli, channel[few], row[few]), *(covariance_of([loads[n]], [1]) for n in kinds)]
        # Noise in proportion to the responses themselves could explain them away, so at first its size is fixed.
        held = beliefs if done else beliefs | {"relative": Belief(_FIRST_NOISE)}
        fitted, evidence = fit_sizes(terms, data[few], list(held.values()), np.array(list(sizes.values())))
        sizes = dict(zip(beliefs, fitted.tolist(), strict=True))
        loads = errors.loads(channel, row)
        link = prior.link(seen.stimuli, channel, row, sizes)
        covariance = link.of_responses()
        covariance += covariance_of(list(loads.values()), [sizes[name] for name in loads])
        inverse = invert(covariance)[0]
        found = list(link.posterior(inverse))
        curves = prior.mean + np.array([gain @ data for _, gain in found])
        deviations = np.sqrt(np.maximum([np.diag(own) for own, _ in found], 0))

        # Under broad stimuli, a camera is taken to see beyond their range only once it plainly sees its ends.
        sure = (curves - 2 * deviations)[:, [0, -1]]
        ends = curves[:, [0, -1]] if seen.is_narrow else np.maximum(ends, sure)

        blame = _Blame.of(errors, sizes, channel, row, inverse, data)
        if done > 0:  # The first pass knows of no steep edges, and would take them for faults.
            doubt = blame.doubt
        signal = curves @ seen.stimuli
        seen = _on_one_scale(seen, signal + np.nan_to_num(blame.parts["scale"]), signal)
        signal = curves @ seen.stimuli

    missed = left_out(inverse, data, identity[row])
    blur_nm = min(_FINEST_NM, float(np.median(seen.widths_nm)) / 3)
    read = np.exp(-0.5 * ((grid_nm[:, None] - seen.wavelength_nm) / blur_nm) ** 2)
    read /= read.sum(axis=1, keepdims=True)
    unknowable = seen.unknowable()
    hidden = np.hstack([np.zeros((row.size, 0)), *(size * loads[name] for name, size in unknowable.items())])
    results = [
        _on_grid(read @ mean, read @ own @ read.T, read @ gain @ hidden, narrow=seen.is_narrow)
        for mean, (own, gain) in zip(curves, found, strict=True)
    ]
    values, unbiased, modes, negativity = (np.array(part) for part in zip(*results, strict=True))
    scale = unit[:, None]
    return Estimate(
        values=scale * values,
        unbiased=scale * unbiased,
        modes=scale[..., None] * modes,
        sizes=sizes,
        signal=scale * signal,
        baseline=seen.floor.level + scale * sum(blame.parts[name] for name in ("offset", "glare", "drift", "wander")),
        noise=scale * blame.noise,
        held_out=scale * _table(missed, channel, row, observed),
        misfit=blame.misfit,
        negativity=float(negativity.max()),
        scattered=scattered.height if scattered else 0.0,
        log_evidence=evidence,
    )


def _table(values: Array, channel: Indices, row: Indices, like: Array) -> Array:
    table = np.full(like.shape, np.nan)
    table[channel, row] = values
    return table


def _gains(signal: Array, predicted: Array, observed: Array) -> Array:
    known = ~np.isnan(observed)
    return np.asarray(np.linalg.norm(signal * known, axis=1) / np.linalg.norm(predicted * known, axis=1))[:, None]


def _on_one_scale(seen: Observations, signal: Array, predicted: Array) -> Observations:
    """Each shot's stimuli, scaled against the first shot's as its responses are."""
    if seen.shots is None:
        return seen
    found, expected = (np.bincount(seen.shots, np.abs(values).sum(axis=0)) for values in (signal, predicted))
    return replace(seen, stimuli=seen.stimuli * (found / expected * expected[0] / found[0])[seen.shots])


def _prior(
    seen: Observations,
    curves: Array,
    deviations: Array,
    shapes: dict[str, Array],
    family: Family | None,
    earlier: CurvePrior | None,
) -> CurvePrior:
    if family is None:
        # Where no stimulus reaches, a curve is a guess, which must not set the scale.
        sure = gaussian_filter1d(np.abs(curves) - np.minimum(deviations, 0.9 * np.abs(curves)), 3, mode="nearest")
        peak = sure.max(axis=1, keepdims=True)
        spreads = envelopes(curves / peak, deviations / peak, seen.spacing_nm)
        mean, modes = np.zeros(curves.shape), np.zeros((*curves.shape, 0))
    else:
        light = seen.stimuli.sum(axis=1)
        peak = np.abs(curves @ light / (family.mean @ light))[:, None]
        spreads = envelopes(
            np.maximum(curves / peak, family.mean), np.linalg.norm(family.modes, axis=2), seen.spacing_nm
        )
        mean, modes = peak * family.mean, peak[..., None] * family.with_free_gains()
    spreads = {name: peak * spread for name, spread in spreads.items()}
    if earlier is not None:  # Or a curve and its room to wander would lift each other, against a falling black level.
        spreads |= {name: np.minimum(spreads[name], earlier.spreads[name]) for name in ("broad", "medium")}
    return CurvePrior(mean, modes, shapes, spreads)


def _on_grid(mean: Array, covariance: Array, ignored: Array, *, narrow: bool) -> tuple[Array, Array, Array, float]:
    """One channel's `values`, `unbiased`, `modes` and `negativity`. `ignored` are modes that the fit left out."""
    hidden = ignored @ ignored.T
    modes, peak = square_root(covariance), np.abs(mean).max()
    # A floor is a plateau. A dip at one end, where a weak lamp magnifies any error of the black level, is none.
    floor = float(np.median(sliding_window_view(mean, max(mean.size // 10, 1)), axis=1).min()) * narrow
    floor *= abs(floor) < HIGHEST_FLOOR * peak
    if floor < -_PLAIN_FLOOR * peak:  # The mark of stray light in the radiometer, which the camera did not see.
        mean = mean - floor
    negativity = -(mean + 3 * np.sqrt(np.abs(np.diag(covariance + hidden)))).min() / peak
    values = likeliest_above(mean, modes, 0.0)
    if not narrow:  # Broad stimuli leave no negative noise.
        return values, values, modes, float(negativity)
    band = square_root(covariance + hidden + floor**2)  # A low floor under the whole curve may be stray light too.
    return values, likeliest_above(mean, modes, -NEGATIVE_NOISE * peak), band, float(negativity)
