"""Options of the commands that evaluate and design filters, and the files that they write."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from calib.cli.options import BudgetE, BudgetS, Grid, Noise, Overwrite, Plot, Save
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.files.display import Plotted
    from calib.files.formats.design_file import SavedDesign
    from designs.spectra import Spectra

_ROBUST = "Uncertainty"

Camera = Annotated[
    str, Option(metavar="SPECTRA", help="The camera's sensitivities: a file, a built-in name or a session.")
]
Reflectances = Annotated[str | None, Option(metavar="SPECTRA", help="The samples. Default: rawtoaces-190.")]
Lights = Annotated[
    list[str] | None,
    Option(
        "--illuminants",
        "--viewing",
        metavar="SPECTRA",
        help="Lights, each with its own correction: a file, a name, or a temperature such as 3200K or D45. For a "
        "scanner, those that colours are viewed under. Repeatable. Default: D65.",
    ),
]
TargetLight = Annotated[
    str | None, Option(metavar="SPECTRUM", help="Map colours to this one light, not to the light of each capture.")
]
Weights = Annotated[str | None, Option(metavar="W,W", help="A weight for each viewing light. Default: all 1.")]
Sensor = Annotated[
    list[str] | None,
    Option(metavar="SPECTRUM", help="Lamp x optics x detector; repeat it to multiply the factors. Default: flat."),
]
Correction = Annotated[
    str | None,
    Option(
        metavar="METHOD",
        help="From responses to XYZ: linear, perceptual, anchored, root-polynomial:N or another. An unknown name lists "
        "them all.",
    ),
]
CrossValidate = Annotated[
    int | None, Option(metavar="FOLDS", help="Also give the error of samples that took no part in the fit.")
]
Seed = Annotated[int, Option(metavar="N", help="For random starts, folds and simulated noise.")]
Out = Annotated[Path | None, Option(metavar="FILE.csv", help="Write the curves.")]
PrefilterMethod = Annotated[
    str,
    Option(
        metavar="NAME",
        help="perceptual (least mean ΔE), data (least squared XYZ error), vora (greatest ν) or luther (closest to the "
        "colour-matching functions).",
    ),
]
Basis = Annotated[
    str | None,
    Option(metavar="cosine:M|knots:NM", help="M cosines for a smooth filter. Default: free, with a knot every 10 nm."),
]
Robust = Annotated[
    bool,
    Option(
        "--robust",
        help="Minimise the error expected of uncertain curves and an imperfect filter.",
        rich_help_panel=_ROBUST,
    ),
]
CameraUncertainty = Annotated[
    str | None,
    Option(metavar="FILE", help="Measured standard uncertainties, with the camera's columns.", rich_help_panel=_ROBUST),
]
ShiftNm = Annotated[
    float | None,
    Option(metavar="NM", help="Standard deviation of a made filter's shift. Default: 1.", rich_help_panel=_ROBUST),
]
Ripple = Annotated[
    float | None,
    Option(
        metavar="FRACTION",
        help="Standard deviation of its error in transmittance T, as a share of T + 0.1. Default: 0.01.",
        rich_help_panel=_ROBUST,
    ),
]


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, such as 0.4,0.2; not {text!r}.") from None


@dataclass(frozen=True)
class ProblemFlags:
    """The options of every design and search, as `ProblemOptions` has them in Python; see `with_groups`."""

    reflectances: Reflectances = None
    illuminants: Lights = None
    target_light: TargetLight = None
    correction: Correction = None
    formula: Annotated[str | None, Option(metavar="1976|2000", help="Colour-difference formula. Default: 1976.")] = None
    observer: Annotated[
        str | None,
        Option(metavar="NAME", help="The CIE observer: 1931 (the default) or 2015 for 2°, 1964 or 2015-10 for 10°."),
    ] = None
    grid: Grid = None
    seed: Seed = 0
    noise: Noise = None
    budget_e: BudgetE = None
    budget_s: BudgetS = None

    @property
    def keywords(self) -> dict[str, Any]:
        """As the public functions take them."""
        from calib.filter_design.budget import load_budget

        options: dict[str, Any] = vars(self) | {"illuminants": self.illuminants or None}
        level = {name: options.pop(name) for name in ("noise", "budget_e", "budget_s")}
        return options | {"budget": load_budget(**level)}

    @property
    def words(self) -> list[object]:
        """Those that are not at their default, as they would be typed."""
        changed = {name: value for name, value in vars(self).items() if value != getattr(ProblemFlags, name)}
        return [
            word
            for name, value in changed.items()
            for each in (value if isinstance(value, list) else [value])
            for word in (f"--{name.replace('_', '-')}", f"{each:.15g}" if isinstance(each, float) else each)
        ]


@dataclass(frozen=True)
class Files:
    """The options that name a design's output files."""

    out: Out = None
    save: Save = None
    plot: Plot = None
    overwrite: Overwrite = False

    def reserve(self) -> "Outputs":
        return Outputs(self.out, self.save, self.plot, self.overwrite)


@dataclass(frozen=True)
class Outputs:
    """The files that a command was asked for. Making one refuses any that are taken, before the work starts."""

    out: Path | None
    save: Path | None
    plot: Path | None
    overwrite: bool
    transmittances: Path | None = None

    def __post_init__(self) -> None:
        from calib.files.atomic import require_free

        require_free(self.out, self.save, self.plot, self.transmittances, overwrite=self.overwrite)
        if self.plot is not None:
            from calib.files.plotting import require_plot_path

            require_plot_path(self.plot, overwrite=self.overwrite)

    def write_curves(self, curves: "Spectra", design: "SavedDesign | None") -> None:
        from calib.files.formats.design_file import save_design
        from calib.files.formats.write import write_spectra

        if self.out is not None:
            write_spectra(curves, self.out, overwrite=self.overwrite)
        if design is not None and self.transmittances is not None:
            write_spectra(design.filters, self.transmittances, overwrite=self.overwrite)
        if design is not None and self.save is not None:
            save_design(design, self.save, overwrite=self.overwrite)

    def write(self, curves: "Spectra", design: "SavedDesign | None", result: "Plotted") -> None:
        self.write_curves(curves, design)
        if self.plot is not None:
            result.plot(self.plot, overwrite=self.overwrite)
