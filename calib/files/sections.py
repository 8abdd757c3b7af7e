"""What a result shows, said once. The terminal, a notebook, a report and the console each render these blocks.

All text is plain: a renderer escapes it. Words between backticks are set as code on a page.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["plain", "strong", "small", "pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Text:
    """A paragraph. A bare string serves for a plain one."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Items:
    """A list under a title. With no items, it shows nothing."""

    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Formatted cells. With no rows, it shows nothing. A first cell that starts with two spaces is a detail.

    Attributes:
        text_columns: How many leading columns hold words, and align left. The rest hold figures.
        tones: By a row's index, where one should stand out.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1
    tones: dict[int, Tone] | None = None


@dataclass(frozen=True)
class Fields:
    """Headings, each with its lines. An empty line is a space to sign in."""

    rows: Sequence[tuple[str, Sequence[str]]]


@dataclass(frozen=True)
class Picture:
    """A figure, which is drawn only where it can be seen. `description` is for those who cannot see it."""

    description: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Swatches:
    """For each sample its name, a remark, and colours as `#rrggbb` side by side. Not shown in a terminal."""

    samples: Sequence[tuple[str, str, Sequence[str]]]


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. With no blocks, it shows nothing.

    Attributes:
        tone: Any but `plain` makes it a banner, as for a verdict.
        detail: Whether to leave it out of a terminal.
    """

    title: str
    blocks: Sequence["Block"]
    tone: Tone = "plain"
    detail: bool = False


Block: TypeAlias = str | Text | Items | Table | Fields | Picture | Swatches | Section | None
"""None and the empty string show nothing, so that an optional block needs no `if`."""


def visible(blocks: Iterable[Block]) -> list[Text | Items | Table | Fields | Picture | Swatches | Section]:
    """The blocks that have something to show, with each bare string as a `Text`."""

    def is_empty(block: Block) -> bool:
        match block:
            case Text(text=content) | Items(items=content) | Table(rows=content) | Fields(rows=content):
                return not content
            case Section(blocks=inner):
                return not visible(inner)
        return False

    return [Text(block) if isinstance(block, str) else block for block in blocks if block and not is_empty(block)]
