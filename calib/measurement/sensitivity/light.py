"""Whether a chart was really under the light that was named. Curves can hide a wrong light, but not from a prior."""

from dataclasses import replace

import numpy as np

from calib.files.formats.load import load_spectra
from calib.measurement.sensitivity.judging import Judged
from calib.measurement.sensitivity.measured import Measured
from designs.estimation.priors import Family
from designs.estimation.sensitivity import estimate_curves
from designs.resampling import resample

_USUAL = {"D65": "daylight", "A": "tungsten", "FL2": "a fluorescent tube", "FL11": "a three-band fluorescent lamp"}
_DOUBTFUL_EVIDENCE, _REFUSED_EVIDENCE = 4.0, 12.0
"""By how much the log evidence for another light must exceed that for the named one."""
_RED_TO_BLUE = (0.37, 1.3)
"""The area under red over that under blue is 0.39 to 1.07 in the 28 cameras of Jiang and others (2013)."""
_MOST_ROWS = 200
"""Each other light costs a fit, which is slow for larger charts."""


def judge_light(measured: Measured, judged: Judged, family: Family) -> Judged:
    """The judgement, with a caution or a refusal if another light explains the chart better."""
    seen, named = measured.seen, measured.named_light
    if named is not None and named.min() > 0 and len(measured.names) <= _MOST_ROWS:
        seen = replace(seen, responses=np.where(np.isnan(judged.errors), np.nan, seen.responses))
        gains = {}
        for name in _USUAL:
            power = resample(load_spectra(name), seen.wavelength_nm, outside="hold").values
            if not np.allclose(power[:, 0], named):
                other = replace(seen, stimuli=seen.stimuli * power / named[:, None])
                evidence = estimate_curves(other, seen.wavelength_nm[::20], family).log_evidence
                gains[name] = evidence - judged.estimate.log_evidence
        best = max(gains, key=gains.__getitem__)
        advice = (
            f"The chart looks more like it was under {_USUAL[best]} than under the light named: try --light {best}."
        )
        if gains[best] > _REFUSED_EVIDENCE:
            refusal = (
                f"{judged.refusal} {advice}"
                if judged.refusal
                else f"{advice} If the light is right, give --prior smooth."
            )
            return replace(judged, refusal=refusal)
        if gains[best] > _DOUBTFUL_EVIDENCE:
            judged = replace(judged, cautions=(*judged.cautions, f"{advice} A wrong light makes wrong curves."))
    return replace(judged, cautions=(*judged.cautions, *_doubt_of_balance(measured, judged)))


def _doubt_of_balance(measured: Measured, judged: Judged) -> list[str]:
    areas = dict(zip((name[:1].lower() for name in measured.channels), judged.estimate.values.sum(axis=1), strict=True))
    if (
        judged.refusal
        or set(areas) != set("rgb")
        or _RED_TO_BLUE[0] < (ratio := areas["r"] / areas["b"]) < _RED_TO_BLUE[1]
    ):
        return []
    real = "warmer, such as tungsten (--light A)" if ratio > 1 else "cooler, such as daylight (--light D65)"
    return [
        f"Red comes out {ratio:.2g} times as sensitive as blue, which is unusual. Unless the values were "
        f"white-balanced, the real light may have been {real}, and then the curves are wrong."
    ]
