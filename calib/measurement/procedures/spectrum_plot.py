"""Pictures of a measured light, filter or chart."""

from matplotlib.figure import Figure

from calib.files.plotting import filter_colour, new_figure
from calib.measurement.procedures.light import MeasuredSpectrum
from calib.measurement.procedures.reflectances import ChartReflectances


def draw_spectrum(result: MeasuredSpectrum) -> Figure:
    spectrum = result.spectrum
    values, reach = spectrum.values[:, 0], 1.96 * result.uncertainty.values[:, 0]
    with new_figure(simulated=spectrum.simulated) as figure:
        axes = figure.subplots()
        axes.plot(spectrum.wavelength_nm, values, label=spectrum.names[0])
        band = "95% band, from the readings' scatter"
        axes.fill_between(spectrum.wavelength_nm, values - reach, values + reach, alpha=0.3, linewidth=0, label=band)
        axes.set(xlabel="Wavelength, nm", ylabel=spectrum.quantity.capitalize())
        axes.legend()
    return figure


def draw_reflectances(result: ChartReflectances) -> Figure:
    spectra = result.reflectances
    with new_figure(simulated=spectra.simulated) as figure:
        axes = figure.subplots()
        for values in spectra.values.T:
            axes.plot(spectra.wavelength_nm, values, color=filter_colour(spectra.wavelength_nm, values), linewidth=1)
        axes.set(xlabel="Wavelength, nm", ylabel="Reflectance", title=f"The {len(spectra)} patches, each in its hue")
    return figure
