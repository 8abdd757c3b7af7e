"""How the walks are compiled."""

import gc
import inspect
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

ZERO = cast(int, np.int64(0))
"""Numba types a plain 0 as a literal, and would compile each function that receives it a second time."""

# Sums may be reordered, so that loops vectorise. Nothing is allocated, so arrays need no reference counts.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "_nrt": False, "no_cfunc_wrapper": True}
_PARTS = ("compiling", "eigenvalues", "heap", "lanes", "look_ahead", "problem", "projections", "relaxation", "screen")


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk.

    Numba notices edits to a kernel's own file only, so a checksum of the other parts goes into the cache's name.
    """
    try:
        sources = "".join(inspect.getsource(import_module(f"{__package__}.{part}")) for part in _PARTS)
        function.__qualname__ += f"_{zlib.crc32(sources.encode()):08x}"
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):  # No source, or no writable folder for the cache.
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def compiled(function: _Function) -> _Function:
    """A part of a kernel. It has no entry for Python, which shortens the compilation."""
    return cast(_Function, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part so short that passing its arrays would take longer than its work."""
    return cast(_Function, register_jitable(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def loaded(
    function: Any, arguments: tuple[Any, ...], compiling: Callable[[bool], None], *, unroll: bool = False
) -> Callable[..., Any]:
    """A kernel's machine code for arguments of exactly these types, which it does not check again.

    Finding the types of so many arrays takes longer than many a call. If the kernel has to be compiled, `compiling`
    is told when that begins and ends.

    Args:
        unroll: Optimise fully. Loops that are written in `lanes` gain nothing by it, and compile in twice the time.
    """
    listener, usual, collecting = _FirstCompilation(compiling), (config.OPT, config.LOOP_VECTORIZE), gc.isenabled()
    with global_compiler_lock, event.install_listener("numba:compile", listener):
        try:
            config.OPT, config.LOOP_VECTORIZE = usual if unroll else (type(config.OPT)(1), 0)
            gc.disable()
            entry = function.compile(tuple(map(numba.typeof, arguments)))
        finally:
            config.OPT, config.LOOP_VECTORIZE = usual
            if collecting:
                gc.enable()
    if listener.begun:
        compiling(False)
    return cast(Callable[..., Any], entry)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self.begun = tell, False

    def on_start(self, _: object) -> None:
        if not self.begun:
            self.begun = True
            self._tell(True)

    def on_end(self, _: object) -> None:
        pass
