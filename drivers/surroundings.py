"""What a driver needs from this computer: the paths that a bench file names, and optional packages."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from drivers.errors import DriverInputError


def locate(folder: Path, name: str) -> Path:
    """A path as typed in the bench file in `folder`, with either kind of slash."""
    as_typed, forward = (folder / os.path.expanduser(text) for text in (name, name.replace("\\", "/")))  # noqa: PTH111
    return as_typed if os.path.exists(as_typed) else forward  # noqa: PTH110 (These two never raise.)


def import_extra(module: str, driver: str) -> Any:
    """A module from the extra that is named after its package."""
    try:
        return import_module(module)
    except ImportError as error:
        extra = module.partition(".")[0]
        raise DriverInputError(
            f'The {driver} driver needs the {extra} extra ({error}). In the checkout, run: pip install ".[{extra}]"'
        ) from error
