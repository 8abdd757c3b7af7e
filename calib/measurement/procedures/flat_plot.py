"""A picture of a flat field."""

from math import ceil

from matplotlib.figure import Figure

from calib.files.plotting import new_figure
from calib.measurement.procedures.flat import FlatField


def draw_shading(result: FlatField) -> Figure:
    columns = min(len(result.channels), 4)
    rows = ceil(len(result.channels) / columns)
    with new_figure(2 + 2.4 * columns, 0.6 + 2 * rows, simulated=result.simulated) as figure:
        for at, name in enumerate(result.channels):
            axes = figure.add_subplot(rows, columns, at + 1, title=name, xticks=[], yticks=[])
            image = axes.imshow(result.shading[..., at], cmap="cividis", vmin=min(result.shading.min(), 0.9), vmax=1)
        figure.colorbar(image, ax=figure.axes, label="Share of the brightest", shrink=0.8)
    return figure
