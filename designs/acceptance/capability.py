"""How well a lot's values sit within a limit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri


@dataclass(frozen=True)
class Capability:
    """One limit over the pieces of a lot.

    Attributes:
        std: The sample standard deviation, which includes the measurement's own scatter. None for one piece.
        cpk: The distance from the mean to the nearer limit, in three standard deviations. None with no spread.
        cpk_interval: Its 95% limits for normal values, from those of the mean and of the spread, added in quadrature.
    """

    name: str
    least: float | None
    greatest: float | None
    count: int
    mean: float
    std: float | None
    cpk: float | None = None
    cpk_interval: tuple[float, float] | None = None


def capability(name: str, values: Sequence[float], least: float | None, greatest: float | None) -> Capability:
    count, mean = len(values), float(np.mean(values))
    std = float(np.std(values, ddof=1)) if count > 1 else None
    if std is None or std <= 1e-9 * abs(mean):
        return Capability(name, least, greatest, count, mean, std)
    cpk = min(np.inf if least is None else mean - least, np.inf if greatest is None else greatest - mean) / (3 * std)
    by_spread = cpk * (np.sqrt(chdtri(count - 1, np.array([0.975, 0.025])) / (count - 1)) - 1)
    below, above = np.hypot(np.sort(by_spread), 1.96 / (3 * np.sqrt(count))).tolist()
    return Capability(name, least, greatest, count, mean, std, cpk, (cpk - below, cpk + above))
