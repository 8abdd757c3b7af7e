"""The LEDs that a mix can be made of, and what their light beyond the grid may cost."""

import warnings
from collections.abc import Sequence

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.lamp_mix import LampMix
from calib.filter_design.inputs import MOST_SIGNAL_OUTSIDE, on_grid
from calib.filter_design.lighting.leds import require_lit, require_visible, scale_problem, shining
from calib.filter_design.selection.catalogue import join_catalogues
from calib.filter_design.selection.cautions import signal_outside
from designs.problem import ColourProblem
from designs.resampling import resample
from designs.spectra import Spectra


def usable_leds(problem: ColourProblem) -> tuple[Spectra, bool]:
    """The problem's LEDs that give light, on its grid, and whether their spectra seem to share a scale."""
    names = [name for part in problem.given["leds"] for name in part.names]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two LEDs are named {twice[0]!r}. Give each channel of the lamp a name of its own.")
    lit = shining(problem.given["leds"], problem.wavelength_nm)
    leds = on_grid("leds", lit, problem.wavelength_nm)
    require_lit(problem.sensor, leds)
    require_visible(leds, problem.observer)
    if doubt := scale_problem(lit):
        warnings.warn(
            f"The spectra of {leds.label} have no common scale: {doubt}. The light and its errors are right, but the "
            "levels multiply these spectra and are not your lamp's. Measure every channel at full drive with one "
            "instrument in one place, and design again before setting them.",
            CalibWarning,
            stacklevel=4,
        )
    return leds, doubt is None


def warn_of_light_outside(camera: Spectra, leds: Sequence[Spectra], mix: LampMix) -> float:
    """Returns the largest share of a channel's signal from beyond the mix's grid. The others have their own sampling.

    Beyond its own data, the camera is taken to stay at its last value.
    """
    own_nm, grid = np.unique(np.concatenate([part.wavelength_nm for part in leds])), np.array(mix.wavelength_nm)
    whole = join_catalogues([resample(part, own_nm, outside="zero", allow_gaps=True) for part in leds], own_nm)
    lights = np.nan_to_num(whole.pick(list(mix.channels)).values) @ np.array(mix.drives).T
    shots = Spectra(own_nm, lights, mix.shot_names)
    share = signal_outside(resample(camera, own_nm, outside="hold", allow_gaps=True), [shots], grid)
    if share > MOST_SIGNAL_OUTSIDE:
        warnings.warn(
            f"Up to {share:.0%} of a channel's signal may come from these LEDs' light outside the working grid, "
            f"{grid[0]:g}-{grid[-1]:g} nm. The errors leave that light out, so real ones may be larger. Give data "
            "that cover it, or leave out the LEDs at that end with FILE#NAME,NAME.",
            CalibWarning,
            stacklevel=3,
        )
    return share
