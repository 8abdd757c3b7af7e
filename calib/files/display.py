"""What every result can do: give its sections, and so show itself at a prompt and in a notebook."""

from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

from calib.files.sections import Block, Fields
from designs.colorimetry import DeltaE
from designs.display import brief, short_repr, shown_fields
from designs.spectra import Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 30


class Shown:
    """Gives a dataclass a short repr, and renders its `sections` in a notebook."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__repr__" not in vars(cls):  # `dataclass` replaces an inherited repr, but not the class's own.
            cls.__repr__ = short_repr  # type: ignore[method-assign]

    def sections(self) -> Iterable[Block]:
        """What the result shows, wherever it is shown. By default, its fields."""
        return [Fields([(name, _lines(value)) for name, value in shown_fields(self).items()])]

    def to_json(self) -> dict[str, Any]:
        """What the command prints with `--json`. By default, its fields."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _is_simulated(self) -> bool:
        """Each renderer marks simulated data itself, so `sections` need not."""
        return any(getattr(value, "simulated", False) for value in (self, *shown_fields(self).values()))

    def _repr_html_(self) -> str:
        from calib.files.page import render_blocks

        return render_blocks(self.sections(), simulated=self._is_simulated())


class Plotted(Shown):
    """Adds `plot`. A subclass names its drawing function as `module:function`, so matplotlib loads only when used."""

    drawn_by: ClassVar[str]

    def plot(self, path: Path | str | None = None, *, overwrite: bool = False) -> "Figure":
        """The result as a matplotlib figure, which a notebook shows. With a `path`, also save it as PNG, SVG or PDF."""
        from calib.files.plotting import save_figure

        figure: Figure = resolve_name(self.drawn_by)(self)
        if path is not None:
            save_figure(figure, path, overwrite=overwrite)
        return figure


def _lines(value: Any) -> list[str]:
    if isinstance(value, tuple | list) and not all(isinstance(item, int | float) for item in value):
        return [*map(_line, value[:_LISTED]), *["..."] * (len(value) > _LISTED)]
    if isinstance(value, dict):
        return [f"{key}: {_line(item)}" for key, item in list(value.items())[:_LISTED]]
    return [_line(value)]


def _line(value: Any) -> str:
    if isinstance(value, DeltaE):
        interval = getattr(value, "interval", None)
        limits = f" (95%: {interval[0]:.2f} to {interval[1]:.2f})" if interval else ""
        return f"ΔE {value.formula}: mean {value.mean:.2f}{limits}, median {value.median:.2f}, largest {value.max:.2f}"
    if isinstance(value, str | Path):
        return str(value)
    if isinstance(value, Spectra):
        return repr(value)
    return short_repr(value) if hasattr(value, "__dataclass_fields__") else brief(value)
