"""How often `calib accept` is right about simulated deliveries whose true curves are known.

Usage: python scripts/study_acceptance.py [--pieces N] [--seed N]

The shops range from as good as the sheet assumes to several times worse, so that many pieces lie near a limit. Each
scan has a smooth error and a wavelength error of the sizes that are declared, and noise of half the former.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.files.formats.design_file import SavedDesign
from calib.filter_design.acceptance.lot import accept
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.acceptance.specification import specification_of
from calib.filter_design.coating.design import design_coating
from calib.filter_design.coating.recipe import optics_of, stack_of
from calib.filter_design.prefilter import design_prefilter
from designs.coating.solve import made_curves
from designs.prefilter.perturbation import RIPPLE_PEDESTAL, smooth_noise
from designs.spectra import Array, Spectra

INSTRUMENTS = {"good": (0.002, 0.2), "poor": (0.008, 0.6)}
"""Standard uncertainties of transmittance, and of wavelength in nm."""


@dataclass(frozen=True)
class Outcome:
    accepted: int
    accepted_and_accurate: int
    inconclusive: int
    rejected: int
    inaccurate: int


def true_curves(design: SavedDesign, nm: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    name, limits = design.filters.names[0], specification_of(design)
    for badness in rng.uniform(0.2, 1.5, count):
        if design.recipe is not None:
            optics, stack = optics_of(design.recipe, nm, np.zeros(1)), stack_of(design.recipe, name)
            yield made_curves(optics, stack, 0.02 * badness, 1, rng)[0, 0]
            continue
        shift_nm = 0.6 * badness * limits.filters[name].max_shift_nm * rng.standard_normal()
        curve = np.interp(nm - shift_nm, design.filters.wavelength_nm, design.filters.values[:, 0])
        ripple = 0.5 * badness * limits.basis["band"] * smooth_noise(nm, rng.uniform(20, 80), (), rng)
        yield np.clip(rng.uniform(0.75, 0.9) * (curve + ripple * (curve + RIPPLE_PEDESTAL)), 0, 1)


def study(design: SavedDesign, count: int, instrument: tuple[float, float], rng: np.random.Generator) -> Outcome:
    grid_nm, (uncertainty, scale_nm) = design.filters.wavelength_nm, instrument
    nm = np.arange(grid_nm[0], grid_nm[-1] + 0.5)
    curves = list(true_curves(design, nm, count, rng))
    scans = [
        np.interp(nm + scale_nm * rng.standard_normal(), nm, curve)
        + uncertainty * ((0.1 + 0.9 * curve) * smooth_noise(nm, 80, (), rng) + rng.standard_normal(nm.size) / 2)
        for curve in curves
    ]
    measured = Spectra(nm, np.array(scans).T, tuple(map(str, range(count))), "transmittance", simulated=True)
    lot = accept(design, measured, uncertainty=uncertainty, wavelength_uncertainty_nm=scale_nm)
    scorer, verdicts = Scorer(design), np.array([piece.verdict for piece in lot.pieces])
    errors = np.array([scorer.problem.score(np.interp(grid_nm, nm, curve)[None]).errors.mean() for curve in curves])
    assert lot.specification is not None
    accurate, passed = errors <= lot.specification.max_delta_e, verdicts == "pass"
    groups = passed, passed & accurate, verdicts == "inconclusive", verdicts == "fail", ~accurate
    return Outcome(*(int(group.sum()) for group in groups))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    designs = {
        "8 cosines": design_prefilter("nikon-5100", basis="cosine:8", min_transmittance=0.2, robust=True).design,
        "Free curve": design_prefilter("nikon-5100", min_transmittance=0.2, robust=True).design,
        "12 layers": design_coating("nikon-5100", effort="quick").design,
    }
    print("| Design | Instrument | Over the ΔE limit | Fail | Inconclusive | Pass | Of those, within the ΔE limit |")
    print("|---|---|---|---|---|---|---|")
    rng = np.random.default_rng(options.seed)
    for label, design in designs.items():
        for kind, instrument in INSTRUMENTS.items():
            found = study(design, options.pieces, instrument, rng)
            counts = found.inaccurate, found.rejected, found.inconclusive, found.accepted, found.accepted_and_accurate
            print(f"| {label} | {kind} | {' | '.join(map(str, counts))} |", flush=True)


if __name__ == "__main__":
    main()
