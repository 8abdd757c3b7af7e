"""A noise datasheet as text."""

from collections.abc import Sequence

from designs.noise.datasheet import ChannelNoise

_ROWS = (
    ("Gain (DN/e-)", "gain_dn_per_e", "#.4g"),
    ("  standard error (%)", "gain_uncertainty_percent", ".2f"),
    ("Quantum efficiency (%)", "quantum_efficiency_percent", ".1f"),
    ("Dark noise (e-)", "dark_noise_e", ".2f"),
    ("Sensitivity threshold (e-)", "sensitivity_threshold_e", ".2f"),
    ("  in photons", "sensitivity_threshold_photons", ".2f"),
    ("Saturation (e-)", "saturation_e", ",.0f"),
    ("  in photons", "saturation_photons", ",.0f"),
    ("Greatest signal-to-noise ratio", "snr_max", ".1f"),
    ("  in dB", "snr_max_db", ".2f"),
    ("Dynamic range (dB)", "dynamic_range_db", ".2f"),
    ("Nonuniformity of response, PRNU (%)", "prnu_percent", ".3f"),
    ("  of rows", "prnu_row_percent", ".3f"),
    ("  of columns", "prnu_column_percent", ".3f"),
    ("  of single pixels", "prnu_pixel_percent", ".3f"),
    ("Nonuniformity in the dark, DSNU (e-)", "dsnu_e", ".2f"),
    ("  of rows", "dsnu_row_e", ".2f"),
    ("  of columns", "dsnu_column_e", ".2f"),
    ("  of single pixels", "dsnu_pixel_e", ".2f"),
    ("Defect pixels in the dark", "dark_defects", ""),
    ("Defect pixels under light", "response_defects", ""),
    ("Dark current (e-/s)", "dark_current_e_per_s", ",.2f"),
    ("  standard error", "dark_current_uncertainty_e_per_s", ",.2f"),
    ("Linearity error (%)", "linearity_error_percent", ".2f"),
    ("  furthest below the line", "linearity_error_min_percent", "+.2f"),
    ("  furthest above the line", "linearity_error_max_percent", "+.2f"),
    ("Signal (e-/s)", "signal_e_per_s", ",.0f"),
)
_LIMITS = {
    "dark_noise_e": "< ",
    "sensitivity_threshold_e": "< ",
    "sensitivity_threshold_photons": "< ",
    "dynamic_range_db": "> ",
}


def datasheet_rows(channels: Sequence[ChannelNoise]) -> list[list[str]]:
    """A label, then a cell for each channel. An indented label is a detail of the row above."""
    rows = [[label, *(_cell(channel, key, form) for channel in channels)] for label, key, form in _ROWS]
    return [row for row in rows if not row[0].startswith(" ") or set(row[1:]) != {"-"}]


def datasheet_remarks(channels: Sequence[ChannelNoise]) -> list[str]:
    """What a reader of those rows needs to be told."""
    remarks = {
        "A dash marks what these frames cannot give, such as quantum efficiency under a light of unknown power.": any(
            "-" in row for row in datasheet_rows(channels)
        ),
        "< marks an upper limit, and > a lower one: the converter's steps are too coarse to show the dark noise.": any(
            channel.dark_noise_is_upper_limit for channel in channels
        ),
        "A quantum efficiency over 100% means that the photon counts or the irradiance are too low.": any(
            (channel.quantum_efficiency_percent or 0) > 100 for channel in channels
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def _cell(channel: ChannelNoise, key: str, form: str) -> str:
    value = getattr(channel, key)
    if value is None:
        return "-"
    if key.endswith("defects"):
        return f"{value.count:,} of {value.pixels:,}"
    return _LIMITS.get(key, "") * channel.dark_noise_is_upper_limit + format(value, form)
