"""What a slot may hold, within the user's limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import OPEN
from designs.search.problem import Indices
from designs.search.space import Space
from designs.search.stacks import NO_LAYER, stack_count, stack_curves, stack_layers
from designs.spectra import Array, Spectra

MOST_CANDIDATES = 5_000_000
_BATCH = 20_000
_RANGES = {
    "count": (1, 48),
    "stack": (1, 8),
    "top": (1, 10_000),
    "shortlist": (1, 1_000_000),
    "max_new": (0, 48),
    "min_throughput": (0, 1),
    "time_limit": (0, 1_000_000_000),
}


def check_ranges(**options: float | None) -> None:
    for name, value in options.items():
        least, most = _RANGES[name]
        if value is not None and not least <= value <= most:
            raise InputError(f"`{name}=` must be from {least} to {most:,}, not {value}.")


@dataclass(frozen=True, eq=False)
class Candidates:
    """Stacks in catalogue order, thinnest first, and the subsets of them that are allowed.

    Attributes:
        layers: Shape (candidates, depth): indices into `filters`.
        labels: The candidates as `space` lists them: the required, the new, then the owned.
        prices: Of each candidate, if there are any.
        left_out: Filters that have gaps.
        not_for_sale: Filters that have no price.
    """

    filters: Spectra
    layers: Indices
    labels: Indices
    space: Space
    prices: Array | None = None
    left_out: tuple[str, ...] = ()
    not_for_sale: tuple[str, ...] = ()

    @property
    def has_set(self) -> bool:
        return self.space.subsets > 0 and bool(self.space.affords(self.space.cheapest()[None])[0])

    def priced(self, prices: Mapping[str, float], max_cost: float | None) -> Self:
        """Each layer of each slot is bought."""
        each = np.array([*(prices[name] for name in self.filters.names), 0.0])[self.layers].sum(axis=1)
        return replace(self, prices=each, space=replace(self.space, prices=each[self.labels], max_cost=max_cost))

    def cost(self, members: Indices) -> float | None:
        return None if self.prices is None else round(float(self.prices[members].sum()), 9)

    def curves(self, members: Indices) -> Array:
        """Shape (*members.shape, wavelengths)."""
        return stack_curves(self.filters.values, self.layers[members.ravel()]).reshape(*members.shape, -1)

    def names(self, members: Indices) -> tuple[str, ...]:
        return tuple("+".join(self.layer_names(member)) or OPEN for member in members)

    def spectra(self, members: Indices) -> Spectra:
        return replace(self.filters, values=self.curves(members).T, names=self.names(members))

    def layer_names(self, member: int) -> list[str]:
        return [self.filters.names[layer] for layer in self.layers[member] if layer != NO_LAYER]

    def narrowed(self, kept: Indices) -> Self:
        """The required candidates and these others, which are within any limit on cost, when one slot is left."""
        required = self.labels[: self.space.required]
        chosen = np.union1d(required, kept)
        labels = np.searchsorted(chosen, np.concatenate([required, kept]))
        prices, space = (
            None if self.prices is None else self.prices[chosen],
            Space(self.space.count, len(kept), len(required)),
        )
        return replace(self, layers=self.layers[chosen], labels=labels, space=space, prices=prices)


def list_candidates(
    filters: Spectra,
    *,
    count: int,
    stack: int,
    with_open: bool = False,
    required: Sequence[Sequence[str]] = (),
    owned: Sequence[str] = (),
    max_new: int | None = None,
    min_throughput: float,
    signal_share: Array,
) -> Candidates:
    """All stacks that pass enough light. The required ones are exempt from every other limit. There may be no set."""
    if stack_count(len(filters), stack) > MOST_CANDIDATES:
        raise InputError(
            f"Stacks of up to {stack} of {len(filters)} filters are too many: the limit is {MOST_CANDIDATES:,} stacks. "
            "Lower `stack=`, or leave filters out with `exclude=` or FILE#NAME,NAME."
        )
    depth = max([stack, *(len(names) for names in required)])
    layers = np.pad(
        stack_layers(len(filters), stack), ((int(with_open), 0), (0, depth - stack)), constant_values=NO_LAYER
    )
    is_required = np.zeros(len(layers), dtype=bool)
    for names in required:
        row = np.array(sorted(map(filters.names.index, names)) + [NO_LAYER] * (depth - len(names)))
        same = (layers == row).all(axis=1)
        if not same.any():
            layers, is_required = np.vstack([layers, row]), np.append(is_required, True)
        else:
            is_required |= same
    at_hand = {*owned, *(name for names in required for name in names)}
    is_owned = np.asarray(np.array([*(name in at_hand for name in filters.names), True])[layers].all(axis=1))
    allowed = is_owned.copy() if max_new == 0 else np.ones(len(layers), dtype=bool)
    if min_throughput > 0:
        for start in range(0, len(layers), _BATCH):
            part = slice(start, start + _BATCH)
            allowed[part] &= stack_curves(filters.values, layers[part]) @ signal_share >= min_throughput - 1e-12
    kept = allowed | is_required
    run = np.where(is_required, 0, np.where(is_owned & (max_new is not None), 2, 1))[kept]
    fixed, new, have = np.bincount(run, minlength=3).tolist()
    if fixed > count:
        raise InputError(f"{fixed} filters are required, but `count=` is {count}. Raise it, or shorten `require=`.")
    space = Space(count, new, fixed, have, max_new)
    return Candidates(filters, layers[kept], np.argsort(run, kind="stable").astype(np.int64), space)
