"""Every correction by name. A new one is a module that makes a `Method`, and a line here."""

from designs.corrections.aces import ACES
from designs.corrections.anchored import ANCHORED
from designs.corrections.hue_planes import HUE_PLANES
from designs.corrections.matrices import LMMSE, matrix
from designs.corrections.method import Method
from designs.corrections.polynomials import polynomial
from designs.errors import InputError

METHODS: dict[str, Method] = {
    "linear": matrix(),
    "white-preserving": matrix(keeps_white=True),
    "perceptual": matrix(perceptual=True),
    "perceptual:white-preserving": matrix(keeps_white=True, perceptual=True),
    "aces": ACES,
    "lmmse": LMMSE,
    "anchored": ANCHORED,
    "polynomial": polynomial(rooted=False),
    "root-polynomial": polynomial(rooted=True),
    "hue-plane": HUE_PLANES,
}


def method_names() -> list[str]:
    """As a user spells them, with N for a degree or a number of cones."""
    return [name if method.orders is None else f"{name}:N" for name, method in METHODS.items()]


def look_up(name: str) -> tuple[Method, int]:
    """The method that a name such as `root-polynomial:2` stands for, and its order."""
    if name in METHODS and METHODS[name].orders is None:
        return METHODS[name], 1
    family, _, order = name.partition(":")
    if family not in METHODS or (allowed := METHODS[family].orders) is None:
        raise InputError(f"Unknown correction {name!r}; use one of {', '.join(method_names())}.")
    if order not in map(str, allowed):
        raise InputError(f"The correction {name!r} must be {family}:N with N from {allowed[0]} to {allowed[-1]}.")
    return METHODS[family], int(order)
