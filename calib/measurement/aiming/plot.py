"""The picture that `calib aim` keeps up to date."""

import textwrap

import cv2
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from calib.files.plotting import new_figure
from calib.measurement.aiming.monitor import with_clipping
from calib.measurement.aiming.view import Aim


def draw_aim(aim: Aim) -> Figure:
    """The frame with the chart's outline and its clipped parts, and beside it how evenly the white is lit."""
    extent = (-0.5, aim.size[0] - 0.5, aim.size[1] - 0.5, -0.5)
    stroke = [withStroke(linewidth=2.5, foreground="black")]
    lines = [line for text in aim.advice or ["Nothing to put right was noticed."] for line in textwrap.wrap(text, 150)]
    with new_figure(12.0, 5.2 + 0.2 * len(lines), simulated=aim.simulated) as figure:
        seen, lit = figure.subplots(1, 2, width_ratios=(3, 2))
        seen.imshow(with_clipping(aim.picture, aim.clipped_at), extent=extent)
        seen.set(title=f"The {aim.target}; magenta is clipped", xlabel="x (pixels)", ylabel="y (pixels)")
        if aim.shading is None:
            lit.set_axis_off()
            lit.text(0.5, 0.5, "No evenness: there was no usable frame of the white", ha="center")
        else:
            percent = 100 * aim.shading
            shown = lit.imshow(percent, extent=extent, vmin=min(percent.min(), 90), vmax=100, interpolation="bilinear")
            figure.colorbar(shown, ax=lit, location="bottom", label="% of the brightest", shrink=0.8)
            lit.set(title="The light on the white", xticks=[], yticks=[])
        if aim.location is not None:
            outlines = aim.location.outlines
            hull = cv2.convexHull(outlines.reshape(-1, 2).astype(np.float32))[:, 0]
            seen.add_collection(PolyCollection(list(outlines), facecolors="none", edgecolors="white", lw=0.6))
            seen.text(*aim.location.centres[0], "1", c="white", ha="center", va="center", path_effects=stroke)
            for axes in (seen, lit)[: 1 if aim.shading is None else 2]:
                axes.fill(*hull.T, fill=False, edgecolor="white", lw=1.2, path_effects=stroke)
        for axes in (seen, lit):
            axes.grid(False)
        figure.suptitle(aim.summary())
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=10)
    return figure
