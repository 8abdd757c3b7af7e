"""Building the simulated bench that a bench file describes."""

import numpy as np

from calib.errors import InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.design_file import SavedDesign, load_design
from calib.files.formats.load import load_spectra
from calib.files.parts import Material, Recipe
from calib.measurement.bench.file import MODEL_LEDS, OPEN, BenchFile
from calib.measurement.charts.definition import load_chart
from designs.colorimetry import observer
from designs.resampling import working_grid
from designs.spectra import Array, Spectra
from drivers.errors import DriverInputError
from drivers.simulated.bench import SimulatedBench
from drivers.simulated.leds import model_leds
from drivers.simulated.parts import AXIS_NM, Coating, Curves, Dye, Parts


def build_simulator(bench: BenchFile, stream: int = 0) -> SimulatedBench:
    """The same bench for the same file; `stream` picks its temporal noise."""
    table = bench.simulator
    camera = load_spectra(bench.resolve(table.camera), quantity="sensitivity")
    light = load_spectra(bench.resolve(table.light), quantity="power")
    working_grid([camera, light])  # Refuses a camera that cannot see this light.
    if len(light) != 1 or not np.nanmax(light.values) > 0:
        raise InputError(f"{bench.path}: [simulator] light must be one spectrum with power in it; use FILE#NAME.")
    chart = load_chart(bench.resolve(table.chart or bench.setup.chart.definition))
    if chart.layout == "it8":
        raise InputError(
            f"{bench.path}: the simulator cannot draw an IT8's grey strip. Simulate a chart that is a plain grid."
        )
    design = None if table.design is None else load_design(bench.resolve(table.design))
    parts = Parts(
        _curves(camera.red_first()),
        _curves(light),
        _curves(chart.reflectances),
        (chart.rows, chart.columns),
        _orders(bench, design),
        table,
        _leds(bench, design),
        _xyz_to_camera(_curves(camera.red_first())),
        camera.names,
    )
    try:
        return SimulatedBench(parts, stream)
    except DriverInputError as error:
        raise InputError(f"{camera.label}: {error}.") from error


def coating_of(recipe: Recipe, name: str) -> Coating:
    """One filter of a recipe, as the simulator takes it. Indices stay level beyond their data."""

    def index(material: Material) -> np.typing.NDArray[np.complex128]:
        return np.asarray(np.interp(AXIS_NM, material.wavelength_nm, np.array(material.n) + 1j * np.array(material.k)))

    indices, layers = {material.name: index(material) for material in recipe.materials}, recipe.coatings[name]
    return Coating(
        name,
        np.array([indices[layer.material] for layer in layers]),
        np.array([layer.thickness_nm for layer in layers]),
        index(recipe.substrate).real,
        recipe.thickness_error,
    )


def _orders(bench: BenchFile, design: SavedDesign | None) -> tuple[Curves | Coating | None, ...]:
    """What was ordered for each slot. A design's filters are looked up first."""
    table = bench.simulator
    stock = [(load_spectra(bench.resolve(source), quantity="transmittance"), "dye") for source in table.filters]
    if design is not None:
        stock.insert(0, (design.filters, "interference"))

    def order(name: str) -> Curves | Coating:
        if design is not None and design.recipe is not None and name in design.recipe.coatings:
            return coating_of(design.recipe, name)
        for spectra, kind in stock:
            if name in spectra.names:
                curve = _curves(spectra.pick([name]))
                return Dye(curve.wavelength_nm, curve.values) if (table.filter_kind or kind) == "dye" else curve
        raise InputError(
            f"{bench.path}: the simulator has no curve for the filter {name!r} in [wheel] slots. "
            'Under [simulator], give design = "FILE.json" or filters = ["FILE.csv"] with a spectrum of that name.'
        )

    return tuple(None if name == OPEN else order(name) for name in bench.setup.wheel.slots)


def _leds(bench: BenchFile, design: SavedDesign | None) -> dict[str, Curves]:
    source = bench.simulator.leds
    if source == MODEL_LEDS:
        return model_leds()
    if source is not None:
        leds = load_spectra(bench.resolve(source), quantity="power")
    elif design is not None and design.lamp is not None:
        leds = design.lamp.leds
    else:
        return {}
    if not (leds.values[(leds.wavelength_nm >= 400) & (leds.wavelength_nm <= 700)] > 0).any():
        raise InputError(f"{leds.label}: no LED gives light between 400 and 700 nm, so they cannot light a chart.")
    return {name: _curves(leds.pick([name])) for name in leds.names}


def _xyz_to_camera(camera: Curves) -> Array | None:
    if camera.values.shape[1] != 3:
        return None
    grid_nm = np.arange(400.0, 701.0, 10)
    lit = _curves(load_spectra(DEFAULT_REFLECTANCES)).at(grid_nm) * _curves(load_spectra("D65")).at(grid_nm)
    return np.asarray(np.linalg.lstsq(lit.T @ observer(grid_nm), lit.T @ camera.at(grid_nm), rcond=None)[0].T)


def _curves(spectra: Spectra) -> Curves:
    known = ~np.isnan(spectra.values).any(axis=1)
    if known.sum() < 2:
        raise InputError(f"{spectra.label}: its curves have no wavelengths in common.")
    return Curves(spectra.wavelength_nm[known], spectra.values[known])
