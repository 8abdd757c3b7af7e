"""A Gaussian belief in all of a camera's curves, and what responses to stimuli make of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from designs.estimation.observations import Indices
from designs.estimation.priors import COMMON
from designs.spectra import Array


@dataclass(frozen=True, eq=False)
class CurvePrior:
    """Curves in the units of the scaled responses. `spreads` go with `kernels`, and have the shape of `mean`."""

    mean: Array
    modes: Array
    kernels: dict[str, Array]
    spreads: dict[str, Array]

    def terms(self, stimuli: Array, channel: Indices, row: Indices) -> Iterator[Array]:
        own = [np.flatnonzero(channel == index) for index in range(len(self.mean))]
        for name, kernel in self.kernels.items():
            term, weighted = np.zeros((row.size, row.size)), self.spreads[name][channel].T * stimuli[:, row]
            for places in [np.arange(row.size)] if name in COMMON else own:
                term[np.ix_(places, places)] = weighted[:, places].T @ kernel @ weighted[:, places]
            yield term
        loads = (stimuli.T @ self.modes)[channel, row]
        yield loads @ loads.T

    def link(self, stimuli: Array, channel: Indices, row: Indices, sizes: dict[str, float]) -> "Link":
        modes, spreads = self.modes * sizes["family"], {name: sizes[name] * each for name, each in self.spreads.items()}
        common = [(spreads[name], self.kernels[name] @ (spreads[name][channel].T * stimuli[:, row])) for name in COMMON]

        def own(names: Iterable[str]) -> Array:
            return np.asarray(sum(spreads[n][:, :, None] * self.kernels[n] * spreads[n][:, None] for n in names))

        alone = own(name for name in self.kernels if name not in COMMON)
        whole = alone + own(COMMON) + modes @ modes.transpose(0, 2, 1)
        return Link(stimuli[:, row], channel, whole, alone, common, modes, (stimuli.T @ modes)[channel, row].T)


@dataclass(frozen=True, eq=False)
class Link:
    """The prior covariance of the curves with M responses, in parts, so that many channels cost little more than few.

    Attributes:
        stimuli: Shape (N, M), that of each response.
        whole: Shape (channels, N, N), each curve's own covariance.
        alone: The part of that which it shares with no other channel.
        common: For each factor on all channels, the spreads, and its covariance with the responses, of shape (N, M).
        loads: Shape (modes, M), the responses to the family's modes.
    """

    stimuli: Array
    channel: Indices
    whole: Array
    alone: Array
    common: list[tuple[Array, Array]]
    modes: Array
    loads: Array

    def _crosses(self, times: Array | None = None) -> Iterator[Array]:
        """Each curve's covariance with the responses, of shape (N, M), `times` a matrix if one is given."""
        loads = self.loads if times is None else self.loads @ times
        common = [(spreads, joint if times is None else joint @ times) for spreads, joint in self.common]
        for index, alone in enumerate(self.alone):
            cross = self.modes[index] @ loads + sum(spreads[index, :, None] * joint for spreads, joint in common)
            own = self.channel == index
            if times is None:
                cross[:, own] += alone @ self.stimuli[:, own]
            else:
                cross += alone @ self.stimuli[:, own] @ times[own]
            yield cross

    def of_responses(self) -> Array:
        """Their covariance, with the responses in the order of their channels."""
        return np.vstack([self.stimuli[:, self.channel == c].T @ cross for c, cross in enumerate(self._crosses())])

    def posterior(self, inverse: Array) -> Iterator[tuple[Array, Array]]:
        """Each curve's covariance given the data, and the gain by which its mean follows them."""
        for whole, cross, gain in zip(self.whole, self._crosses(), self._crosses(inverse), strict=True):
            yield whole - gain @ cross.T, gain
