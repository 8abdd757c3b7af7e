"""The report's plots of what is no result of its own."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from calib.files.plotting import curve_colour, filter_colour, new_figure
from calib.measurement.procedures.responsivity import HeldOut
from calib.measurement.sensitivity.plots import draw_residuals
from designs.spectra import Spectra


def draw_spectra(parts: Sequence[Spectra], simulated: bool) -> Figure:
    with new_figure(8.4, 3.0, simulated=simulated) as figure:
        axes, quantity = figure.subplots(), parts[0].quantity
        for part in parts:
            for index, (name, values) in enumerate(zip(part.names, part.values.T, strict=True)):
                own = (
                    filter_colour(part.wavelength_nm, values)
                    if quantity == "transmittance"
                    else curve_colour(name, index)
                )
                axes.plot(part.wavelength_nm, values, color=own, linewidth=1.3)
        names = [name[:30] for part in parts for name in part.names]
        axes.legend(axes.get_lines(), names, loc="upper left", bbox_to_anchor=(1, 1))
        axes.set(xlabel="Wavelength (nm)", ylabel=quantity.capitalize(), ylim=(0, None))
    return figure


def draw_refused_fit(held_out: HeldOut, simulated: bool) -> Figure:
    with new_figure(8.4, 3.0, simulated=simulated) as figure:
        draw_residuals(figure.subplots(), held_out)
    return figure
