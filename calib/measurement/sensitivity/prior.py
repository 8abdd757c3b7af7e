"""What `--prior` names: nothing but smoothness, the built-in model of RGB cameras, or a folder of cameras."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import load_spectra
from calib.files.limits import MAX_FILES, require_within
from designs.estimation.priors import Family, learn_family, rgb_family
from designs.resampling import covered_range
from designs.spectra import Array, Spectra

SMOOTH, CAMERA = "smooth", "camera"
CAMERA_IF_IT_FITS = "camera, else smooth"
LEAST_CAMERAS = 3
_NEEDED_NM = (420.0, 680.0)
_NOT_CURVES = (".md", ".pdf", ".png", ".jpg", ".svg", ".html", ".py", ".bak")


def load_collection(prior: str) -> tuple[Spectra, ...]:
    """The cameras of a folder, one to a file; none for a built-in prior."""
    if prior in (SMOOTH, CAMERA, CAMERA_IF_IT_FITS):
        return ()
    if not Path(prior).is_dir():
        raise InputError(
            f"--prior must be {SMOOTH}, {CAMERA} or a folder of cameras' curves; {prior!r} is none of these."
        )
    paths = [
        path
        for path in sorted(Path(prior).iterdir())
        if path.is_file()
        and path.suffix.lower() not in _NOT_CURVES
        and not path.name.lower().startswith((".", "~", "readme", "licen", "thumbs", "desktop"))
    ]
    require_within(len(paths), MAX_FILES, "files", prior)
    if len(paths) < LEAST_CAMERAS:
        raise InputError(
            f"{prior} holds {len(paths)} files. A prior needs at least {LEAST_CAMERAS} cameras, one to a file."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no unit is stated", CalibWarning)  # Each curve's scale is divided out.
        cameras = [load_spectra(path, quantity="sensitivity").red_first() for path in paths]
    for camera in cameras:
        low, high = covered_range(camera)
        if len(camera) != len(cameras[0]):
            raise InputError(
                f"{camera.label} has {len(camera)} curves, but {cameras[0].label} has {len(cameras[0])}. Each file of "
                "a prior must hold the channels of one camera."
            )
        if low > _NEEDED_NM[0] or high < _NEEDED_NM[1] or not (np.nanmax(camera.values, axis=0) > 0).all():
            raise InputError(f"{camera.label} must have a response in each channel, and cover 420-680 nm.")
    first = cameras[0].names
    return tuple(replace(c.pick(first) if set(c.names) == set(first) else c, names=first) for c in cameras)


def channel_order(prior: str, collection: Sequence[Spectra], channels: Sequence[str]) -> list[int]:
    """For each channel, its place among the prior's: by initial, or else in the order given."""
    own = collection[0].names if collection else ("R", "G", "B")
    if len(own) != len(channels):
        raise InputError(
            f"--prior {prior} describes cameras of {len(own)} channels, but this one has {len(channels)}: "
            f"{', '.join(channels)}. Give --prior smooth, or a folder of cameras like it."
        )
    for key in (str.casefold, lambda name: name[:1].casefold()):
        theirs, ours = list(map(key, own)), list(map(key, channels))
        if len(set(ours)) == len(ours) and set(ours) == set(theirs):
            return [theirs.index(name) for name in ours]
    return list(range(len(own)))


def family_of(prior: str, collection: tuple[Spectra, ...], channels: Sequence[str], nm: Array) -> Family | None:
    if prior == SMOOTH:
        return None
    order = channel_order(prior, collection, channels)
    if not collection:
        return rgb_family(nm).reordered(order)
    rgb = [name[:1].lower() for name in collection[0].names] == list("rgb")
    return learn_family(collection, nm, rgb=rgb).reordered(order)
