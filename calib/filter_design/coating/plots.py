"""The picture of a coating design."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.files.formats.design_file import SavedDesign
from calib.files.parts import Recipe
from calib.files.plotting import PALETTE, curve_colour, new_figure
from calib.filter_design.coating.recipe import optics_of, stack_of
from calib.filter_design.coating.result import CoatingDesign

_GREY = "#999999"


def draw_coating(result: CoatingDesign) -> Figure:
    with new_figure(13.0, 7.2, simulated=result.design.simulated) as figure:
        (curves, layers, sensitive), (angle, parts, counts) = figure.subplots(2, 3)
        draw_curves(curves, result.design)
        draw_layers(layers, result.recipe)
        _sensitive(sensitive, result)
        label = f"Mean ΔE (CIE {result.delta_e.formula})"
        angles_deg = [row.angle_deg for row in result.by_angle]
        angle.plot(angles_deg, [row.delta_e for row in result.by_angle], "o-", label="With the field's matrix")
        angle.plot(angles_deg, [row.flat_fielded for row in result.by_angle], "s--", label="And a flat field")
        angle.axvspan(0, result.recipe.field_deg, color=_GREY, alpha=0.15, linewidth=0, label="Designed field")
        angle.set(title="Error against angle", xlabel="Angle of incidence, degrees", ylabel=label, ylim=(0, None))
        angle.legend()
        parts.hist(result.part_errors, 30, color=PALETTE[0])
        parts.axvline(result.delta_e.mean, color="black", linestyle=":", label="As designed")
        errors = f"{100 * result.made.thickness_error:g}%"
        parts.set(title=f"Parts with {errors} errors: yield {result.expected_yield:.0%}", ylabel="Simulated parts")
        parts.set_xlabel(f"{label} over the field")
        parts.legend()
        if len(result.by_layer_count) > 1:
            counts.plot(list(result.by_layer_count), list(result.by_layer_count.values()), "o-", label="Short search")
        if result.before_refining is not None:
            counts.plot(result.design.limits["layers"], result.before_refining, "o", label="Before refining")
        counts.plot(result.design.limits["layers"], result.delta_e.mean, "*", markersize=14, label="This design")
        counts.set(title="Error against layer count", xlabel="Layers", ylabel=label, ylim=(0, None))
        counts.set_xticks(list(result.by_layer_count))
        counts.legend()
    return figure


def draw_curves(axes: Axes, design: SavedDesign) -> None:
    """Each coating on axis and at the edge of the field."""
    recipe, nm = design.recipe, design.filters.wavelength_nm
    assert recipe is not None
    optics = optics_of(recipe, nm, np.array([0.0, recipe.field_deg]))
    for index, name in enumerate(recipe.coatings):
        (on_axis, at_edge), colour = optics.of(stack_of(recipe, name)), curve_colour(name, index)
        axes.plot(nm, on_axis, color=colour, label=f"{name}, on axis")
        if recipe.field_deg:
            axes.plot(
                nm, at_edge, "--", color=colour, linewidth=1, label=None if index else f"At {recipe.field_deg:g}°"
            )
    axes.set(title="Transmittance", xlabel="Wavelength, nm", ylim=(0, 1.15))
    axes.legend(fontsize=8, ncols=4, loc="upper center", columnspacing=1, handlelength=1.4)


def draw_layers(axes: Axes, recipe: Recipe) -> None:
    """Each coating in cross-section."""
    colours, named = {material.name: PALETTE[i % len(PALETTE)] for i, material in enumerate(recipe.materials)}, set()
    for row, layers in enumerate(recipe.coatings.values()):
        height_nm = 0.0
        for layer in layers:
            label = None if layer.material in named else layer.material
            axes.barh(row, layer.thickness_nm, 0.6, height_nm, color=colours[layer.material], label=label)
            height_nm += layer.thickness_nm
            named.add(layer.material)
    axes.set(title=f"Layers on {recipe.substrate.name}", xlabel="Height above the substrate, nm")
    axes.set_yticks(range(len(recipe.coatings)), list(recipe.coatings))
    axes.set_ylim(len(recipe.coatings) - 0.5, -0.9)
    axes.legend(ncols=4, loc="upper center")
    axes.grid(visible=False)


def _sensitive(axes: Axes, result: CoatingDesign) -> None:
    names = list(result.recipe.coatings)
    for index, name in enumerate(names):
        own = [entry for entry in result.sensitive_layers if entry.filter == index]
        places = [entry.layer + 0.8 * ((index + 0.5) / len(names) - 0.5) for entry in own]
        axes.bar(places, [entry.rise for entry in own], 0.8 / len(names), color=curve_colour(name, index), label=name)
    axes.set(title=f"One layer off by {100 * result.made.thickness_error:g}%", ylabel="Rise in mean ΔE")
    axes.set_xlabel("Layer, from the substrate")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(names) > 1:
        axes.legend()
