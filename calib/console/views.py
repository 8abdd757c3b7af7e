"""The console's HTML: whole pages, and the parts of them that change while a job runs."""

import math
import re
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from calib.console.actions import ACTIONS
from calib.console.station import Station
from calib.errors import InputError
from calib.files.page import encodable
from calib.measurement.aiming.monitor import Curves
from calib.measurement.bench.file import OPEN, BenchFile, load_bench
from calib.measurement.charts.location import parse_corners
from calib.runs import rough_time

_PLOT = (44, 16, 580, 270)
"""Left, top, width and height of the axes, in the units of the plot's viewBox."""
_REGIONS = {"bench": ("devices",), "aim": ("findings",), "run": ("job", "gauges", "curves", "outcome")}


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.console"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=encodable,
    )
    environment.filters |= {"rough_time": rough_time, "plotted": _plotted, "worded": _worded}
    return environment


def page(name: str, station: Station, *, tab: str | None = None, **values: Any) -> str:
    file = _bench_file(station)
    slots = file.setup.wheel.slots if isinstance(file, BenchFile) else (OPEN,)
    shared = {"station": station, "tab": tab or name, "name": name, "actions": ACTIONS, "slots": slots, "OPEN": OPEN}
    return _environment().get_template(f"{name}.html.j2").render(shared | values, news=news(name, station))


def news(name: str, station: Station) -> dict[str, Any]:
    """What a page must show now: HTML by the id of its region, and the little that its script needs."""
    desk, parts = station.desk, _environment().get_template("regions.html.j2").module
    question, run = desk.question, desk.jobs.get("run")
    values: dict[str, Any] = {"station": station, "question": question, "run": run, "page": name}
    values |= {"file": _bench_file(station) if name == "bench" else None}
    found: dict[str, Any] = {
        "regions": {region: getattr(parts, region)(values) for region in ("status", "prompt", *_REGIONS.get(name, ()))},
        "asked": question and question.number,
        "told": running.told if (running := desk.running) else "",
        "state": run.state if run else "",
        "busy": bool(run and run.is_active),
    }
    if name == "run" and run and run.state != "done" and run.monitor.glimpse.taken:
        found["frame"] = f"/frame.jpg?{id(run.monitor)}-{run.monitor.glimpse.frames}"
    if name == "aim" and (view := station.view):
        outlines = [] if view.location is None else view.location.outlines.round(1).tolist()
        found["frame"] = f"/aim.jpg?{station.looks}"
        corners = station.corners or view.corners
        found["aim"] = {"size": view.size, "corners": corners and parse_corners(corners).tolist(), "outlines": outlines}
        found["aim"] |= {"shading": view.shading is not None and f"/shading.jpg?{view.shading.sum()}"}
        found["aim"] |= {"movable": view.target == "chart", "placed": station.corners or ""}
    return found


def _bench_file(station: Station) -> BenchFile | str | None:
    """It is read afresh, so that an edit needs no restart. A string says what is wrong with it."""
    try:
        return None if station.bench is None else load_bench(station.bench)
    except InputError as error:
        return str(error)


def _worded(text: str, station: Station) -> Markup:
    """A message for the terminal, as a page should put it."""
    text = re.sub(re.escape(str(station.scratch)) + r"[/\\]answer-\w+[/\\]", "", text)
    text = text.replace("; continue with --resume", "")
    parts = text.split("`")
    return Markup("").join(Markup("<code>{}</code>").format(part) if at % 2 else part for at, part in enumerate(parts))


def _plotted(curves: Curves) -> dict[str, Any]:
    left, top, width, height = _PLOT
    xs = [x for x, _ in curves.points]
    low, high = (min(xs[0], 380), max(xs[-1], 780)) if curves.x_label == "nm" else (0, xs[-1] or 1)
    tallest = max(max(ys) for _, ys in curves.points)
    tallest = tallest if tallest > 0 else 1

    def across(x: float) -> float:
        return round(left + width * (x - low) / (high - low), 1)

    def line(channel: int) -> str:
        heights = (top + height * (1 - max(ys[channel] / tallest, -0.03)) for _, ys in curves.points)
        return " ".join(f"{across(x)},{y:.1f}" for x, y in zip(xs, heights, strict=True))

    decade = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(size * decade for size in (1, 2, 5, 10) if (high - low) / (size * decade) <= 8)
    ticks = [at * step for at in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {
        "lines": [(name, line(channel)) for channel, name in enumerate(curves.channels)],
        "across": [(across(x), f"{x:g}") for x in ticks],
        "down": [(top + height * (1 - share), f"{share:g}") for share in (0, 0.5, 1)],
        "box": _PLOT,
    }
