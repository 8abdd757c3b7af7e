"""Sections as HTML: a fragment for a notebook or the console, or a whole page that needs no other file."""

import base64
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from calib.files.sections import Block, Picture, visible

if TYPE_CHECKING:
    from jinja2 import Template


def render_blocks(blocks: Iterable[Block], *, simulated: bool = False) -> str:
    return _template().render(blocks=list(blocks), simulated=simulated, title=None)


def render_page(title: str, blocks: Iterable[Block], *, simulated: bool = False) -> str:
    return _template().render(blocks=list(blocks), simulated=simulated, title=title, style=style_sheet())


def style_sheet() -> str:
    """The rules for what `render_blocks` gives. Another theme sets the variables on its first line."""
    return files("calib.files").joinpath("page.css").read_text(encoding="utf-8")


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.files", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=encodable,
    )
    environment.filters |= {"visible": visible, "kind": lambda block: type(block).__name__, "png": _png}
    return environment.get_template("page.html.j2")


def encodable(value: object) -> object:
    """A file's name may hold bytes that are not UTF-8."""
    return value.encode(errors="replace").decode() if type(value) is str else value


def _png(picture: Picture) -> str:
    from calib.files.plotting import png_bytes

    return base64.b64encode(png_bytes(picture.draw())).decode()
