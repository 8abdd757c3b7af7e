"""What the words above a column mean."""

import re
from dataclasses import dataclass, replace

from calib.files.formats.curves import Unit
from designs.spectra import Quantity

SIMULATED_MARK = " (simulated)"

HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20, 0xA0: 0x20}
"""East Asian keyboards type digits, brackets and signs in full width."""

_WAVELENGTH = re.compile(
    r"wave[\s_-]*l|wavenumber|wellenl|longueur|longitud|lunghezza|comprimento|golflengte|v.gl.ngd|długość|длина волны"
    r"|波长|波長|파장|^(wave|wl|wvl|wav|w|lambda|λ|nm|nanomet[er]+s?|[uµμ]m|microns?|micromet[er]+s?)(?![a-z0-9])"
)
_NOT_AN_AXIS = re.compile(
    r"\b(peak|dom(inant)?|centroid|cent(re|er|ral)|start|stop|end|current|step|interval|range|mode)\b"
)
_DENSITY_UNIT = re.compile(r"(?<![a-z])[muµμ]?(?:w|mol) ?[/·* ] ?\(?(?:c?m|sq|sr|s\b)|\bper wave")
_AXIS_UNITS = (
    ("nm", r"(?<![a-z])nm\b|nanomet"),
    ("um", r"(?<![a-z])[uµμ]m\b|micron|micromet"),
    ("angstrom", r"[aå]ngstr|[(\[]å[)\]]"),
    ("cm-1", r"cm\s*\^?\s*(-1|⁻¹)|1/cm|wavenumber"),
    ("energy", r"\b(ev|thz)\b"),
)
_NAME_LABEL = re.compile(
    r"((sample|patch|filter|colou?r|data|spectrum)[\s_]*)?(name|title|label|description)s?"
    r"|(filter )?glass?( ?(type?|name|art))?|filter type"
)
_COUNTER_LABEL = re.compile(
    r"(sample|patch|filter|colou?r|pixel|channel|row|frame|scan|item)?[\s_]*(id|no|nr|number|index|#)?"
    r"|time.*|angle.*|[xy][ (\[]*(px|pixels?)"
)
_FIGURE_LABEL = re.compile(
    r"(?:(?:dom(?:inant)?|peak|centroid|complementary)\W*(?:wave|wl|lambda|λ|nm)\w*|(?:λ|lambda) ?(?:d|dom|p|peak)"
    r"|(?:il)?luminance|luminous \w+|lux|lx|lv|ev(?= ?.lx)|cct|duv|cri|purity)\s*(?:[(\[]|$)"
)
_QUANTITIES: tuple[tuple[Quantity, str], ...] = (
    ("transmittance", r"transmi\w+|trans\b"),
    ("reflectance", r"refle[ckx]t?(?:ance|ion|ivity|anz)\w*|refl(?:ect)?\b"),
    ("sensitivity", r"sensitivit\w+|responsivity|quantum efficiency|\bqe\b"),
    ("power", r"(?:ir)?radiance|spectral power|\bspd\b"),
)
_DENSITY = (
    r"absorbance|absorbanz|extinktion|optical[\s_]density|(?<!neutral.)(?<!spectral.)(?<!power.)(?<!flux.)density"
)
_ABSORBANCE = rf"(?:{_DENSITY}|abs\.?|o\.?d\.?)"
_PERCENT = r"(?:%\s?[tr]|[tr]\s?%|%|percent|per cent|pct)"
_RATIO = rf"(?:{_QUANTITIES[0][1]}|{_QUANTITIES[1][1]})"
_UNITS: tuple[tuple[Unit, str], ...] = (
    ("percent", rf"(?:{_RATIO},? ?)?(?:in )?{_PERCENT}(?: ?{_RATIO})?|0 ?- ?100 ?%?"),
    ("absorbance", _ABSORBANCE),
    ("fraction", r"fraction|ratio|0 ?(?:-|\.\.|to) ?1"),
    (
        "relative",
        r"counts?|cts|dn|adu|[uµμ]mol ?[/·* ].*(?:nm|m2|m²).*|a\.? ?u\.?|arb\.?(?: units?)?|relative|a/w"
        r"|[muµμn]?w ?[/·* ].*(?:nm|m2|m²|sr).*",
    ),
)
_GENERIC = re.compile(
    rf"((spectral|relative|rel\.|total|internal) )?({_RATIO}|values?|data|intensity|quantum efficiency|qe)?", re.I
)
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\((.*)\)|\[(.*)\])")
_TRAILING = re.compile(r"(.*?)(?:(?<![\d\s])\s*[,/]?\s*(%)|[\s_,/:-]+(?:in )?(%\s?[tr]|[tr]\s?%|percent|pct))", re.I)
_LEADING = re.compile(rf"(%|percent)\s*({_RATIO}.*|q\.?e\.?)", re.I)
_UNIT_FIRST = re.compile(  # `OD 2` and `ABS white` are names of things.
    r"(%[tr]|[tr]%|absorbance|optical density(?!\W*\d)|(?:od|density)(?![\W_]*\d)|(?-i:[Aa]bs))[\s_:-]+(?:of )?(.+)",
    re.I,
)
_NAMED_DENSITY = re.compile(rf"(.+?)[\s_,:/-]+{_ABSORBANCE}", re.I)
_UNCERTAINTY = re.compile(
    r"(?:^|[\s_(\[-])(?:std|stdev|std[\s._]*dev\.?|sd|sigma|σ|err|error|uncertainty|standard deviation)[)\]]?$|^±"
)


@dataclass(frozen=True)
class Heading:
    """A column's heading, taken apart.

    Attributes:
        name: What is left without the unit.
        generic: The name says only what was measured, such as `Transmittance`, and not of what.
        doubtful: The unit could be part of a name, as in `White ABS`.
    """

    name: str = ""
    quantity: Quantity = "unknown"
    unit: Unit | None = None
    generic: bool = True
    doubtful: bool = False
    auxiliary: bool = False


def plain_words(text: str) -> str:
    """Text in lower case, with `AbsoluteIrradiance` and `Red_QE` as two words each."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][A-Za-z])", " ", text.translate(HALF_WIDTH))
    return spaced.casefold().replace("_", " ").strip()


def _bare(label: str) -> str:
    return label.translate(HALF_WIDTH).casefold().strip(" \t#%;/*!'\"([:.)]")


def is_wavelength(label: str) -> bool:
    bare = _bare(label)
    return (
        len(bare) < 50
        and bool(_WAVELENGTH.search(bare))
        and not (_NOT_AN_AXIS.search(bare) or _DENSITY_UNIT.search(bare))
    )


def is_name_label(label: str) -> bool:
    return bool(_NAME_LABEL.fullmatch(_bare(label)))


def is_counter_label(label: str) -> bool:
    """Whether a label heads identifiers, pixels or times, which are neither wavelengths nor spectra."""
    return label == "#" or bool(_bare(label) and _COUNTER_LABEL.fullmatch(_bare(label)))


def is_figure_label(label: str) -> bool:
    """Whether a label heads what a light meter computes from a whole spectrum."""
    return bool(_FIGURE_LABEL.match(plain_words(label)))


def axis_unit(label: str) -> str | None:
    plain = label.translate(HALF_WIDTH).casefold()
    if _DENSITY_UNIT.search(plain):
        return None
    return next((unit for unit, pattern in _AXIS_UNITS if re.search(pattern, plain)), None)


def quantity_in(text: str) -> Quantity:
    """The one quantity that a text mentions, if there is just one."""
    words = plain_words(text).replace("reflection factor", "")
    found = [quantity for quantity, pattern in _QUANTITIES if re.search(rf"(?<![a-z-])(?:{pattern})", words)]
    return found[0] if len(found) == 1 else "unknown"


def _unit_of(text: str) -> Unit | None:
    return next((unit for unit, pattern in _UNITS if re.fullmatch(pattern, text.strip(), re.I)), None)


def parse_heading(text: str) -> Heading:
    """`W25 (%T)` is the percent transmittance of W25; `Grey 18%` and `0.6 Neutral Density` are only names."""
    if text.startswith("'"):  # As in a spreadsheet, an apostrophe makes the rest plain text.
        return Heading(text[1:-1] if text.endswith("'") and len(text) > 2 else text[1:], generic=False)
    if len(text) > 200:
        return Heading(text, generic=False)
    plain = text.translate(HALF_WIDTH)
    heading = _taken_apart(plain)
    start = plain.find(heading.name)
    return heading if plain == text else replace(heading, name=text[start : start + len(heading.name)])


def _taken_apart(text: str) -> Heading:
    name, written, doubtful = text, "", False
    bracketed = _BRACKETED.fullmatch(text)
    inside = (bracketed[2] or bracketed[3] or "") if bracketed else ""
    if re.fullmatch(r"%TR(?: ?#\d+)?", text):  # B&W Tek's transmittance or reflectance.
        return Heading(text, unit="percent")
    if match := _LEADING.fullmatch(text):
        written, name = match.groups()
    elif bracketed and _unit_of(inside):
        name, written = bracketed[1], inside
    elif match := _TRAILING.fullmatch(text):
        name, written = match[1], match[2] or match[3]
    elif _unit_of(text):
        name, written = "", text
    elif match := _UNIT_FIRST.fullmatch(text):
        written, name = match.groups()
        doubtful = written.lower() in ("od", "density", "abs")
        name = name[1:-1] if re.fullmatch(r"\([^()]+\)", name) else name
    elif match := _NAMED_DENSITY.fullmatch(text):
        name, written, doubtful = match[1], text[match.end(1) :].lstrip(" _,:/-"), text.upper().endswith(" ABS")
        if name.casefold().endswith(("neutral", "spectral", "power", "flux")):
            name, written = text, ""
    unit = _unit_of(written)
    if unit != "percent" and re.fullmatch(_ABSORBANCE, name if unit or not bracketed else bracketed[1], re.I):
        name, unit = "", "absorbance"  # Absorbance (AU)
    quantity = quantity_in(f"{name} {written}")
    generic = bool(_GENERIC.fullmatch(name))
    if letter := re.fullmatch(r"%\s?([tr])|([tr])\s?%", written if len(written) > 1 else text.replace(" ", ""), re.I):
        quantity = "transmittance" if (letter[1] or letter[2]).lower() == "t" else "reflectance"
        name, generic = ("", True) if len(name) == 1 and len(written) == 1 else (name, generic)
    if unit == "absorbance" and quantity == "unknown":
        quantity = "transmittance"
    return Heading(name, quantity, unit, generic, doubtful, bool(_UNCERTAINTY.search(name.casefold())))


def parse_title(text: str) -> Heading:
    """What the lines above a table say about all of its values, such as `Transmission in percent`."""
    units: set[Unit] = set()
    quantities: set[Quantity] = set()
    for line in text.translate(HALF_WIDTH).casefold().replace("_", " ").splitlines():
        line = re.sub(rf"^\s*%+\s(?!{_RATIO}\s*$)", "", line[:300])  # A comment mark, as MATLAB writes it.
        about = re.search(rf"{_RATIO}|\b(values?|units?|ordinate|y.?(mode|axis|units?))\b", line)
        percent = r"(?<![\d.])(?<!\d )(%|per ?cent)" if about else r"(?<!\w)%[tr]\b|^\W*(data )?(in )?(%|per ?cent)\W*$"
        if re.search(percent, line):
            units.add("percent")
        elif re.search(rf"(?:{_DENSITY}|optical densities)(?!\W*\d)", line) or (
            (about or is_wavelength(line[:20])) and re.search(r"[\s:=(\[](abs|od)\W*$", line)
        ):
            units.add("absorbance")
        quantities.add(quantity_in(line))
    quantities &= {"transmittance", "reflectance"}
    if units == {"absorbance"} and not quantities:
        return Heading(quantity="transmittance", unit="absorbance")
    return Heading(
        quantity=quantities.pop() if len(quantities) == 1 else "unknown",
        unit="percent" if units == {"percent"} else None,
    )
