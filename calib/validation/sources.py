"""Where the gap between the measurement and the prediction comes from."""

from dataclasses import dataclass

from calib.validation.explain import EDITION, FLOOR, Fitted
from calib.validation.result import GapSource
from designs.corrections.fit import Correction
from designs.validation.bench import CHART
from designs.validation.shares import shares

UNEXPLAINED = "unexplained"
_LEAST_SHOWN = 0.005


@dataclass(frozen=True)
class Wording:
    """`size` has a place for the figure that `Fitted.size` gives."""

    label: str
    size: str
    remedy: str


_OWN_CHART = "Measure your chart's patches, and name the file with --chart."
WORDS = {
    "gain": Wording(
        "Exposure or the white's level",
        "up to {:.1%}",
        "Take the flats and the chart at one exposure, and shade the lens from glare.",
    ),
    "white-card": Wording(
        "Colour of the white card",
        "{:.1%} between channels",
        "Use a neutral white card with no brightener, such as PTFE, or give the card's spectrum with --white-card.",
    ),
    "offset": Wording(
        "Glare, gloss or black level",
        "{:+.2%} of the white",
        "Shade and clean the lens, darken the surround, and validate again.",
    ),
    "ghost": Wording("Ghost image", "up to {:.2%} of the white", "Shade the lens, and tilt the filter a little."),
    "uneven-light": Wording(
        "Uneven light",
        "{:.2f} to 1 across the chart",
        "Light the chart more evenly, and take flats of a white card in exactly its place.",
    ),
    "nonlinearity": Wording(
        "Nonlinear response",
        "{:.1%} from dark to light",
        "Use raw frames with no tone curve, and check the sensor with `calib measure noise`.",
    ),
    CHART: Wording("Patches off their reference", "{:.1%} rms, in both shots", _OWN_CHART),
    "wavelength": Wording(
        "Wavelength scale",
        "{:+.1f} nm against the chart",
        "Check the radiometer's wavelength scale against a line lamp.",
    ),
    "angle": Wording("Angle of the light at the filter", "", "Move the camera back, so that the chart looks smaller."),
    "camera": Wording(
        "Camera unlike its curves",
        "",
        "Check that the sensitivities are this camera's, and that no infrared reaches it.",
    ),
    "infrared": Wording(
        "Infrared beyond the curves",
        "",
        "Fit an infrared-blocking filter, or measure the sensitivities and the chart to where the camera is blind.",
    ),
    "light": Wording("Light unlike its spectrum", "", "Measure the light: `calib measure light`."),
    "filter": Wording(
        "Filter unlike its curve",
        "",
        "Check that the right filter is in the beam, measure it there, and check for infrared.",
    ),
    EDITION: Wording("Edition of the chart", "", _OWN_CHART),
    FLOOR: Wording("Noise outside the filters' bands", "", "Measure the filters again with more light."),
    UNEXPLAINED: Wording(
        "Not explained", "", "Check that the reference values are of this very chart, and shade the lens."
    ),
}


def gap_sources(fitted: Fitted, correction: Correction, given_gap: float) -> tuple[GapSource, ...]:
    """The parts of `given_gap`: uncorrected less predicted, where the first is with the curves as they were given."""
    model, found = fitted.model, fitted.explanation
    bench = list(found.of_bench)

    def error(without: list[str]) -> float:
        return model.mean_error(model.pick(found.without(without), fitted.request.shots), correction)

    predicted = model.mean_error(model.pick(found.predicted, fitted.request.shots), correction)
    removed = shares(bench, error)
    removed |= {name: (given_gap - error([]) + predicted) / len(fitted.changed) for name in fitted.changed}
    kept = shares([term for term in found.terms if term not in bench], lambda terms: error([*bench, *terms]))
    if fitted.sees_infrared:  # How it is shared among the curves' errors means nothing.
        kept = {"infrared": sum(kept.values())}
    parts = removed | {term: share for term, share in kept.items() if abs(share) >= _LEAST_SHOWN}
    parts = dict(sorted(parts.items(), key=lambda part: -part[1])) | {UNEXPLAINED: given_gap - sum(parts.values())}
    return tuple(
        GapSource(
            name,
            WORDS[name].label,
            share,
            name in removed,
            WORDS[name].size.format(fitted.size(name)) if WORDS[name].size else "",
        )
        for name, share in parts.items()
    )
