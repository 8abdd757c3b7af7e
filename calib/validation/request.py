"""What is to be validated, and against what."""

from dataclasses import dataclass

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.parts import Signature
from calib.measurement.bench.file import OPEN
from calib.measurement.procedures.chart import ChartProcedure
from calib.measurement.responses.table import Responses
from designs.colorimetry import Formula, Observer
from designs.noise.budget import ExposureBudget
from designs.spectra import Spectra


@dataclass(frozen=True, kw_only=True)
class Request(ChartProcedure):
    """A validation's parameters, complete enough to repeat its analysis with no other file.

    Attributes:
        designed: The designed curves, one per shot; None validates the bare camera.
        training: The reflectances that the correction is fitted to.
        budget: The exposure that the design allowed for; the correction allows for the same noise.
        camera: Sensitivities taken on trust, in place of the session's. `light` likewise.
        viewing: The light that colours are referred to, if not the one on the chart.
        earlier_runs: The runs whose `sensitivity`, `noise`, `light` and `filter:NAME` are used.
        radiometer: Whether the light and the filters are measured afresh, just before the captures.
        max_shift_nm: None leaves the limit to the design's specification.
        design: The saved design, for its specification. A run of the first release has none.
        white_card: The card's reflectance, which both the flats and the measured light carry.
        responses: For each slot, a table of the patches' responses in place of frames.
        from_radiance: Whether `chart` and `light` were both worked out from each patch's measured radiance.
        drives: For a matched light, the lamp's settings in each shot.
        signed: What the user gave for the signature block.
    """

    designed: Spectra | None
    method: str
    training: Spectra
    budget: ExposureBudget | None
    camera: Spectra | None
    light: Spectra | None
    viewing: Spectra | None
    earlier_runs: dict[str, int]
    radiometer: bool
    tolerance: float | None
    max_shift_nm: float | None
    formula: Formula
    refit: bool
    seed: int
    design: SavedDesign | None = None
    observer: Observer = "1931"
    tolerance_p90: float | None = None
    tolerance_max: float | None = None
    white_card: Spectra | None = None
    responses: dict[str, Responses] | None = None
    from_radiance: bool = False
    drives: dict[str, dict[str, float]] | None = None
    signed: Signature | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for option, value in (
            ("--tolerance", self.tolerance),
            ("--tolerance-p90", self.tolerance_p90),
            ("--tolerance-max", self.tolerance_max),
            ("--max-shift-nm", self.max_shift_nm),
        ):
            if value is not None and not 0 < value < float("inf"):
                raise InputError(f"{option} must be a positive number, not {value:g}.")
        if self.seed < 0:
            raise InputError(f"--seed must be zero or more, not {self.seed}.")

    @property
    def shots(self) -> tuple[str, ...]:
        """The slot of each shot, in the order of the correction's channels."""
        return (OPEN,) if self.designed is None else self.designed.names

    @property
    def filters(self) -> tuple[str, ...]:
        return tuple(name for name in self.shots if name != OPEN)

    @property
    def glass(self) -> bool:
        """Whether the shots differ by real filters, and not by the lamp's mix."""
        return self.drives is None

    @property
    def light_assumed(self) -> bool:
        return self.light is not None and not self.from_radiance
