"""A picture of the options."""

import numpy as np
from matplotlib.figure import Figure

from calib.files.plotting import PALETTE, new_figure
from calib.filter_design.advice.result import Advice

_GREY = "#999999"


def draw_advice(advice: Advice) -> Figure:
    """Each option's patch and pixel error, beside the light that it loses. The recommended ones are in bold."""
    options, places = advice.options, np.arange(len(advice.options))
    with new_figure(10.0, 1.6 + 0.5 * len(options), simulated=advice.simulated) as figure:
        errors, light = figure.subplots(1, 2, sharey=True, width_ratios=[5, 2])
        groups = {
            "Patches": [o.delta_e.mean for o in options],
            "Single pixels": [o.pixel_delta_e.mean for o in options],
        }
        for (label, means), offset, colour in zip(groups.items(), (-0.2, 0.2), PALETTE, strict=False):
            errors.bar_label(errors.barh(places + offset, means, 0.4, color=colour, label=label), fmt="%.2f", padding=2)
            errors.axvline(means[0], color=colour, linewidth=0.8, linestyle=":", zorder=0)
        errors.set_yticks(places, [option.label for option in options])
        for text, option in zip(errors.get_yticklabels(), options, strict=True):
            text.set_fontweight("bold" if option.kind in (advice.recommended, advice.with_lamp) else "normal")
        errors.set(title=f"Colour error at {advice.budget.white_e:,.0f} electrons from white")
        errors.set_xlabel(f"Mean ΔE (CIE {options[0].delta_e.formula}). Dotted: no filter")
        errors.margins(x=0.12)
        errors.invert_yaxis()
        figure.legend(loc="outside lower center", ncols=2)
        lost = [option.light_lost for option in options]
        bars = light.barh(places, [100 * (share or 0) for share in lost], 0.5, color=_GREY)
        light.bar_label(bars, ["not known" if share is None else f"{share:.0%}" for share in lost], padding=2)
        light.set(title="Light lost", xlabel="Percent", xlim=(0, 115), xticks=range(0, 101, 25))
    return figure
