"""The order sheet as A4 pages: the requirements with a plot, and then the tables."""

import io
import textwrap
from collections.abc import Callable
from functools import partial

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from calib.files.formats.design_file import SavedDesign
from calib.files.plotting import curve_colour, new_figure
from calib.filter_design.acceptance.limit_tables import table_rows
from calib.filter_design.acceptance.sheet_text import order_lines

_A4_IN = (8.27, 11.69)
_ROWS, _COLUMNS = 76, 3
_LINE_HEIGHT = 0.0142
"""As a share of the page's."""


def draw_limits(axes: Axes, design: SavedDesign) -> None:
    """Each filter's nominal curve within its limits, in percent."""
    assert design.specification is not None
    for index, (name, limits) in enumerate(design.specification.filters.items()):
        least, nominal, greatest = ([100 * v for v in c] for c in (limits.least, limits.nominal, limits.greatest))
        colour = curve_colour(name, index)
        axes.fill_between(limits.wavelength_nm, least, greatest, color=colour, alpha=0.25, linewidth=0)
        axes.plot(limits.wavelength_nm, nominal, color=colour, linewidth=1, label=f"{name}, with its limits")
    axes.set(xlabel="Wavelength, nm", ylabel="Transmittance, %", ylim=(0, 112))
    axes.legend(fontsize=8, ncols=3, loc="upper center")


def limits_figure(design: SavedDesign) -> Figure:
    with new_figure(simulated=design.simulated) as figure:
        draw_limits(figure.subplots(), design)
    return figure


def _requirements(design: SavedDesign, page: Axes) -> None:
    height = 0.915
    for heading, text in order_lines(design):
        lines = textwrap.wrap(text, 94)
        page.text(0.08, height, heading, va="top", size=8.5, weight="bold")
        page.text(0.225, height, "\n".join(lines), va="top", size=8.5, linespacing=1.35)
        height -= _LINE_HEIGHT * len(lines) + 0.008
    axes = page.inset_axes((0.13, 0.09, 0.79, max(height - 0.11, 0.1)))
    draw_limits(axes, design)


def _columns(columns: list[str], page: Axes) -> None:
    for index, text in enumerate(columns):
        page.text(0.08 + 0.29 * index, 0.915, text, va="top", size=7.5, family="monospace", linespacing=1.2)


def _pages(design: SavedDesign) -> list[Callable[[Axes], None]]:
    assert design.specification is not None
    tables = [
        (
            f"{name}: transmittance, %",
            f"{'nm':>5}{'Least':>8}{'Nominal':>9}{'Greatest':>10}",
            ["{:>5}{:>8}{:>9}{:>10}".format(*row) for row in table_rows(limits)],
        )
        for name, limits in design.specification.filters.items()
    ]
    for name, layers in [(n, design.recipe.to_ask(n)) for n in design.recipe.coatings] if design.recipe else []:
        rows = [f"{at:>5}  {one.material[:15]:<15}{one.thickness_nm:>8.1f}" for at, one in enumerate(layers, start=1)]
        tables.append((f"{name}: from the substrate", f"{'Layer':>5}  {'Material':<15}{'nm':>8}", rows))
    columns = [
        "\n".join([title, heading, *rows[start : start + _ROWS]])
        for title, heading, rows in tables
        for start in range(0, len(rows), _ROWS)
    ]
    later = [partial(_columns, columns[start : start + _COLUMNS]) for start in range(0, len(columns), _COLUMNS)]
    return [partial(_requirements, design), *later]


def _draw(figure: Figure, design: SavedDesign, numbers: range) -> None:
    pages, ordered = _pages(design), design.specification
    assert ordered is not None
    figure.set_layout_engine("none")
    for place, number in enumerate(numbers):
        page = figure.add_axes((place / len(numbers), 0, 1 / len(numbers), 1))
        page.axis("off")
        page.text(0.08, 0.95, "Optical filter order sheet", size=14, weight="bold")
        mark = f"{ordered.part_number}, revision {ordered.revision}, {ordered.date}\nPage {number + 1} of {len(pages)}"
        page.text(0.92, 0.945, mark, size=8.5, ha="right")
        pages[number](page)


def draw_sheet(design: SavedDesign) -> Figure:
    count = len(_pages(design))
    with new_figure(count * _A4_IN[0], _A4_IN[1], simulated=design.simulated) as figure:
        _draw(figure, design, range(count))
    return figure


def pages_pdf(design: SavedDesign) -> tuple[bytes, Figure]:
    """A PDF whose text can be searched and copied, and its first page."""
    figures, content = [], io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}), PdfPages(content) as pdf:
        for number in range(len(_pages(design))):
            with new_figure(*_A4_IN, simulated=design.simulated) as figure:
                _draw(figure, design, range(number, number + 1))
                pdf.savefig(figure)
            figures.append(figure)
    return content.getvalue(), figures[0]
