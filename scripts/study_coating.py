"""Design coatings for real cameras, and score them every nanometre beside the ideal filter of 8 cosines.

Usage: python scripts/study_coating.py [CAMERA ...] [--layers N] [--on-axis] [--seed N] [--data FOLDER]

The data are the 1,995 reflectances and 102 lights of Finlayson and Zhu. Times are of the processor, and the memory is
the most that the process has held so far.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from calib.filter_design.coating.design import design_coating
from calib.filter_design.coating.recipe import optics_of, stack_of
from calib.filter_design.prefilter import design_prefilter
from calib.filter_design.problem import load_problem
from designs.coating.field import View
from designs.coating.optics import field_angles


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cameras", nargs="*", default=["Canon_40D"])
    parser.add_argument("--layers", type=int, default=12)
    parser.add_argument("--on-axis", action="store_true", help="design for normal incidence and no thickness errors")
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    options = parser.parse_args()
    samples, lights = options.data / "paper/reflectances_1995.csv", options.data / "paper/illuminants_102.csv"
    field_deg, error = (0.0, 0.0) if options.on_axis else (15.0, 0.01)
    print("| Camera | Layers | Field | Bare | 8 cosines | Coating | Median with 1% errors | Seconds | MB |")
    print("|---|---|---|---|---|---|---|---|---|")
    for name in options.cameras:
        camera, start = options.data / f"cameras/{name}.csv", time.process_time()
        found = design_coating(
            camera,
            layers=options.layers,
            field_deg=field_deg,
            thickness_error=error,
            reflectances=samples,
            illuminants=lights,
            effort=options.effort,
            seed=options.seed,
        )
        spent, megabytes = time.process_time() - start, peak_megabytes()
        ideal = design_prefilter(
            camera, basis="cosine:8", min_transmittance=0.2, reflectances=samples, illuminants=lights
        )
        view = View.of(load_problem(camera, reflectances=samples, illuminants=lights, grid="400:700:1"))
        nm = view.wavelength_nm
        curves = optics_of(found.recipe, nm, field_angles(field_deg, 16)).of(stack_of(found.recipe, "prefilter"))
        figures = np.mean(view.bare_errors), ideal.delta_e.mean, view.errors(curves[None]).mean(), found.made.median
        cells = " | ".join(f"{figure:.3f}" for figure in figures)
        print(
            f"| {name} | {len(found.layers)} | {field_deg:g}° | {cells} | {spent:.0f} | {megabytes:.0f} |", flush=True
        )


if __name__ == "__main__":
    main()
