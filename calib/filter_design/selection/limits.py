"""The user's limits on what the slots may hold, and which of them binds when no set meets them all."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from calib.errors import InputError
from calib.files.formats.design_file import OPEN, Settings
from calib.filter_design.selection.candidates import Candidates, check_ranges, list_candidates
from calib.filter_design.selection.catalogue import LISTED_OPEN, Names, find_filters, find_stacks, usable_filters
from calib.filter_design.selection.prices import Prices, load_prices
from designs.problem import ColourProblem
from designs.spectra import Spectra


class NoSetError(InputError):
    """No set of so many filters is within the limits."""


@dataclass(frozen=True)
class SlotLimits:
    """What a slot may hold; see `select_filters`."""

    stack: int = 1
    require: Names = ()
    exclude: Names = ()
    owned: Names = ()
    max_new: int | None = None
    min_throughput: float = 0.0
    prices: Prices | None = None
    max_cost: float | None = None

    def __post_init__(self) -> None:
        check_ranges(stack=self.stack, max_new=self.max_new, min_throughput=self.min_throughput)
        if self.max_cost is not None and self.prices is None:
            raise InputError("`max_cost=` needs `prices=`: a table of each filter's name and price.")
        if self.max_cost is not None and not 0 <= self.max_cost < math.inf:
            raise InputError(f"`max_cost=` must be zero or more, not {self.max_cost:g}.")

    @property
    def _most_new(self) -> int | None:
        """With filters at hand, none are bought unless some limit says how many."""
        return 0 if self.owned and self.max_new is None and self.max_cost is None else self.max_new

    @property
    def settings(self) -> Settings:
        """As a saved design records them."""
        lists = {"require": self.require, "exclude": self.exclude, "owned": self.owned}
        texts = {key: (names if isinstance(names, str) else ",".join(names)) or None for key, names in lists.items()}
        cost = {} if self.max_cost is None else {"max_cost": self.max_cost}
        return {"stack": self.stack, "min_throughput": self.min_throughput, **texts, "max_new": self._most_new, **cost}

    def candidates(self, catalogue: Spectra, count: int, problem: ColourProblem) -> Candidates:
        if problem.is_camera and OPEN in catalogue.names:
            catalogue = replace(catalogue, names=tuple(LISTED_OPEN if n == OPEN else n for n in catalogue.names))
        prices = None if self.prices is None else load_prices(self.prices, catalogue)
        found = self._list(catalogue, count, problem, prices)
        if found.has_set:
            return found
        if self.max_cost is not None and found.space.subsets:
            cheapest = found.labels[found.space.cheapest()]
            raise NoSetError(
                f"No set of {count} is within `max_cost={self.max_cost:g}`, which is the limit that binds: the "
                f"cheapest ({', '.join(found.names(cheapest))}) costs {found.cost(cheapest):g}."
            )
        binding = replace(self, max_cost=None, max_new=self._most_new)._binding(catalogue, count, problem, prices)
        raise NoSetError(
            f"No set of {count} can be made from the {found.space.candidates} candidates that {catalogue.label} offers "
            f"within the limits. {binding}"
        )

    def _list(
        self, catalogue: Spectra, count: int, problem: ColourProblem, prices: Mapping[str, float] | None
    ) -> Candidates:
        required = find_stacks(catalogue, self.require, "`require=`", also=[OPEN] * problem.is_camera)
        needed, at_hand = (
            [name for names in required for name in names],
            find_filters(catalogue, self.owned, "`owned=`"),
        )
        usable, left_out = usable_filters(catalogue, self.exclude, needed)
        not_for_sale: tuple[str, ...] = ()
        if prices is not None:
            prices = {**prices, **dict.fromkeys(at_hand, 0.0)}
            if unpriced := [name for name in needed if name not in prices]:
                raise InputError(
                    f"{unpriced[0]} is in `require=`, but has no price in `prices=`, so it is not for sale. Give it a "
                    "price: 0, if you have it."
                )
            not_for_sale = tuple(name for name in usable.names if name not in prices)
            if len(not_for_sale) == len(usable):
                raise InputError(f"`prices=` covers none of the filters of {catalogue.label} that may be used.")
            usable = usable.pick([name for name in usable.names if name in prices])
        found = list_candidates(
            usable,
            count=count,
            stack=self.stack,
            with_open=problem.is_camera,
            required=required,
            owned=at_hand,
            max_new=self._most_new,
            min_throughput=self.min_throughput,
            signal_share=problem.signal_share,
        )
        found = replace(found, left_out=left_out, not_for_sale=not_for_sale)
        return found if prices is None else found.priced(prices, self.max_cost)

    def _binding(
        self, catalogue: Spectra, count: int, problem: ColourProblem, prices: Mapping[str, float] | None
    ) -> str:
        """Names each limit without which there would be a set."""
        lifts: dict[str, dict[str, Any]] = {
            f"`min_throughput={self.min_throughput:g}`": {"min_throughput": 0.0} if self.min_throughput else {},
            "`exclude=`": {"exclude": ()} if self.exclude else {},
            f"`max_new={self.max_new}`" + " with `owned=`" * bool(self.owned): (
                {} if self.max_new is None else {"max_new": count}
            ),
            "`prices=` (a filter with no price is not for sale)": {} if prices is None else {"prices": None},
        }
        lifts = {name: lift for name, lift in lifts.items() if lift}

        def allows(lift: dict[str, Any]) -> bool:
            with warnings.catch_warnings(action="ignore"), suppress(InputError):
                return replace(self, **lift)._list(catalogue, count, problem, lift.get("prices", prices)).has_set
            return True  # There would be too many stacks, which is not too few.

        if alone := [name for name, lift in lifts.items() if allows(lift)]:
            return f"The limit that binds is {', or else '.join(alone)}. Relax it, or add a catalogue."
        if lifts and allows({key: value for lift in lifts.values() for key, value in lift.items()}):
            return f"These limits bind together: {', '.join(lifts)}. Relax them, or add a catalogue."
        return "The limit that binds is `count=`. Lower it, or add a catalogue."
