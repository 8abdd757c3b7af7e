"""How single pixels deviate from their patch's mean: as seen in the frames, and as the noise measurement predicts."""

import numpy as np

from calib.validation.explain import Fitted
from designs.spectra import Array

_QUANTISATION_DN2 = 1 / 12


def seen_deviations(fitted: Fitted, slot: str) -> Array:
    deviations, patches = fitted.captures[slot].deviations, np.take(fitted.patches, fitted.scored)
    if deviations is None:
        return np.zeros((1, patches.size, len(fitted.live[slot])))
    return np.asarray(deviations[:, patches][..., fitted.live[slot]])


def expected_deviations(fitted: Fitted, slot: str) -> Array | None:
    """Pixel deviations that EMVA 1288's linear model gives for one shot's predicted response, if it is known."""
    capture, noise = fitted.captures[slot], fitted.inputs.noise
    if noise is None or capture.deviations is None or capture.summed:
        return None
    if [bool(channel.gain_dn_per_e) for channel in noise.channels] != [True] * len(capture.reading.channels):
        return None
    gain, dark_e, current = (
        np.array([getattr(noise.channels[index], field) or 0.0 for index in fitted.live[slot]])
        for field in ("gain_dn_per_e", "dark_noise_e", "dark_current_e_per_s")
    )
    white_dn = fitted.model.pick(fitted.seen.joined("white_dn"), [slot])
    signal_dn = np.maximum(fitted.model.pick(fitted.seen.predicted, [slot]), 0) * white_dn
    dark_e2 = dark_e**2 + np.maximum(current, 0) * (capture.reading.exposure_s or 0.0)
    variance_dn2 = gain * signal_dn + gain**2 * dark_e2 + _QUANTISATION_DN2
    return np.asarray(np.sqrt(variance_dn2) / white_dn * fitted.model.normal(*signal_dn.shape))
