"""Error against the number of filters: the question that Vrhel and Trussell 1995 asked."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from calib.errors import CalibWarning, InputError
from calib.files.display import Plotted
from calib.files.sections import Block, Picture
from calib.filter_design.inputs import Sources
from calib.filter_design.selection.candidates import check_ranges
from calib.filter_design.selection.limits import NoSetError
from calib.filter_design.selection.selection import Selection, bound_in_words, error_table, notes, ranked_for
from calib.filter_design.summary import conditions


@dataclass(frozen=True, eq=False)
class CountSweep(Plotted):
    """The best sets of several sizes.

    Attributes:
        selections: By the number of filters, ascending.
    """

    drawn_by = "calib.filter_design.selection.plots:draw_counts"

    selections: Mapping[int, Selection]

    @property
    def _first(self) -> Selection:
        return next(iter(self.selections.values()))

    @property
    def simulated(self) -> bool:
        return self._first.design.simulated

    def to_json(self) -> dict[str, Any]:
        each = self.selections.values()
        return {
            "counts": [{"count": count, **found.to_json()} for count, found in self.selections.items()],
            "subsets": sum(found.subsets for found in each),
            "best": [found.best[0] for found in each],
            "proved": all(found.proved for found in each),
            "merit": self._first.merit,
            **conditions(self._first.design),
        }

    def sections(self) -> Iterator[Block]:
        first, each = self._first, self.selections.items()
        title = f"The best set of each size {ranked_for(first)}"
        yield error_table(title, [(count, found.best[0]) for count, found in each], first)
        yield Picture("Colour error against the number of filters", self.plot)
        yield from notes(first)
        if proved := [str(count) for count, found in each if found.proved]:
            yield f"Proved best: the sets of {', '.join(proved)}."
        if finalists := [str(count) for count, found in each if not found.proved and not found.stopped]:
            yield f"The best of a shortlist, which a set outside it may beat: the sets of {', '.join(finalists)}."
        for count, found in each:
            yield f"NOT PROVED: the search for {count} was stopped. {bound_in_words(found)}" * found.stopped


def sweep_counts(
    select: Callable[..., Selection],
    catalogue: Sources,
    *,
    counts: Iterable[int],
    time_limit: float | None = None,
    **options: Any,
) -> CountSweep:
    """Run `select_filters` or `select_leds` for each number of filters, with the same options.

    A number for which no set is within the limits is left out, with a warning.

    Args:
        time_limit: In seconds, for all of the searches together.
    """
    # The largest is the likeliest to be refused. Under a time limit none is, and the small ones leave it their time.
    waiting = sorted(set(counts), reverse=time_limit is None)
    if not waiting:
        raise InputError("Give at least one number of filters, such as 3-8.")
    check_ranges(count=waiting[0], time_limit=time_limit)
    check_ranges(count=waiting[-1])
    found, refusals, left_s = {}, {}, time_limit
    for place, count in enumerate(waiting):
        share_s, start = None if left_s is None else left_s / (len(waiting) - place), time.monotonic()
        try:
            found[count] = select(catalogue, count=count, time_limit=share_s, **options)
        except NoSetError as error:
            refusals[count] = error
        if left_s is not None and share_s is not None:
            left_s -= min(time.monotonic() - start, share_s)
    if not found:
        raise refusals[min(refusals)]
    for count in sorted(refusals):
        warnings.warn(str(refusals[count]), CalibWarning, stacklevel=2)
    return CountSweep(dict(sorted(found.items())))
