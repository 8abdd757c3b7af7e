"""How well `calib design repair` finds the faults of simulated runs.

Usage: python scripts/study_repair.py [DESIGN.json] [--trials N] [--seed N]

By default the design is the 12 reference layers for the Canon 40D. Each scan runs from 400 to 700 nm every 2 nm, with
noise of 0.002. A tooling error is 1.5 to 5% in each material, a wrong layer 8%, a tilt 8 to 20°, and an error of index
1% in one material or both. Half of the runs also have a random error of 1% in every layer. The next run repeats all of
the errors but the tilt.
"""

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import calib
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.coating.recipe import media_of, stack_of
from calib.filter_design.coating.repair.repair import repair_coating
from designs.coating.optics import Optics, Stack
from designs.spectra import Array

FAULTS = ("tooling", "layer", "angle", "index", "tooling and index", "layer and index")
_SCAN_NM = np.arange(400.0, 701.0, 2.0)


@dataclass(frozen=True)
class Trial:
    worst_nm: float
    share_held: float
    next_ratio: float
    cause: str
    seconds: float


def trial(design: calib.SavedDesign, fault: str, scatter: float, rng: np.random.Generator) -> Trial:
    recipe, scorer = design.recipe, Scorer(design)
    assert recipe is not None
    stack, kinds = stack_of(recipe, design.filters.names[0]), len(recipe.materials)
    factors, indices = 1 + scatter * rng.standard_normal(len(stack)), np.ones(kinds)
    if "tooling" in fault:
        factors *= 1 + (rng.uniform(0.015, 0.05, kinds) * rng.choice([-1, 1], kinds))[stack.materials]
    if "layer" in fault:
        factors[rng.integers(len(stack))] *= 1 + 0.08 * rng.choice([-1, 1])
    while "index" in fault and (indices == 1).all():
        indices = 1 + 0.01 * rng.integers(-1, 2, kinds)

    def made(asked_nm: Array, nm: Array, angle_deg: float = 0.0) -> Array:
        media = media_of(recipe.materials, recipe.substrate, nm)
        optics = Optics(replace(media, films=media.films * indices[:, None]), np.array([angle_deg]))
        return optics.of(Stack(stack.materials, asked_nm * factors))

    scan = made(stack.thickness_nm, _SCAN_NM, rng.uniform(8, 20) * ("angle" in fault))[0]
    measured = calib.Spectra(
        _SCAN_NM, scan + 0.002 * rng.standard_normal(scan.size), ("piece",), "transmittance", simulated=True
    )
    start = time.process_time()
    found = repair_coating(design, measured)
    seconds = time.process_time() - start
    table = np.array([[one.made_nm, one.made_uncertainty_nm, one.next_nm] for one in found.layers], dtype=float)
    missed_nm = np.nan_to_num(np.abs(table[:, 0] - factors * stack.thickness_nm), nan=np.inf)
    coming = made(np.where(np.isnan(table[:, 2]), stack.thickness_nm, table[:, 2]), scorer.wavelength_nm)
    ratio = scorer.problem.score(coming).errors.mean() / found.delta_e["designed"].on_axis
    return Trial(float(missed_nm.max()), float(np.mean(missed_nm <= 1.96 * table[:, 1])), ratio, found.cause, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", nargs="?", type=Path)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    options = parser.parse_args()
    camera, layers = options.data / "cameras/Canon_40D.csv", options.data / "coatings/canon_40d_12_layers.csv"
    design = (
        calib.load_design(options.design) if options.design else calib.design_coating(camera, from_layers=layers).design
    )
    print("| Fault | All layers within 2 nm | Held by intervals | Next run within 15% | Named | In part | Unseen | s |")
    print("|---|---|---|---|---|---|---|---|")
    rng = np.random.default_rng(options.seed)
    for fault in FAULTS:
        trials = [trial(design, fault, 0.01 * (number % 2), rng) for number in range(options.trials)]
        truth, causes = (
            set(fault.split(" and ")),
            [[set(way.split(" and ")) for way in one.cause.split(" or ")] for one in trials],
        )
        shares: list[list[float]] = [
            [one.worst_nm <= 2 for one in trials],
            [one.share_held for one in trials],
            [one.next_ratio <= 1.15 for one in trials],
            [ways == [truth] for ways in causes],
            [ways != [truth] and any(way <= truth for way in ways) for ways in causes],
            [ways == [{"none"}] for ways in causes],
        ]
        cells = " | ".join(f"{np.mean(share):.0%}" for share in shares)
        print(f"| {fault} | {cells} | {np.median([one.seconds for one in trials]):.1f} |", flush=True)


if __name__ == "__main__":
    main()
