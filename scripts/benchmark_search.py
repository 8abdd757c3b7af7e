"""Time `calib select`, as a whole command, against two ways of scoring filter triples in NumPy.

    python scripts/benchmark_search.py [--catalogue FILE] [--all]

Exits with status 1 if the best 6 is under 100 times the rate of batched NumPy, or needs 1 GB.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calib import load_spectra
from designs.colorimetry import observer
from designs.resampling import parse_grid, resample
from designs.search.problem import Indices
from designs.search.run import usable_cores
from designs.search.space import Space
from designs.spectra import Array

GRID = "400:700:10"
PINV_TRIPLES, BATCH, REPEATS = 5000, 5000, 3
LEAST_RATIO, MOST_MEMORY_MB = 100, 1000
BEST_SIX = "--count 6"
SEARCHES = (BEST_SIX, "--count 3 --stack 2")
MORE_SEARCHES = ("--count 6 --merit mse", "--count 3 --stack 2 --merit mse", "--count 7")


def pinv_loop(filters: Array, basis: Array, triples: Indices) -> Array:
    chosen = (filters[:, triple] for triple in triples)
    return np.array([np.trace(basis.T @ columns @ np.linalg.pinv(columns) @ basis) / 3 for columns in chosen])


def batched_solve(filters: Array, basis: Array, triples: Indices) -> Array:
    gram, along = filters.T @ filters + 1e-12 * np.eye(filters.shape[1]), filters.T @ basis
    values = []
    for part in np.array_split(triples, max(1, len(triples) // BATCH)):
        right = along[part]
        values.append(np.einsum("sij,sij->s", right, np.linalg.solve(gram[part[:, :, None], part[:, None]], right)) / 3)
    return np.concatenate(values)


def quickest(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[float, Any]:
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times_s.append(time.perf_counter() - start)
    return min(times_s), result


def select(catalogue: Path, options: str, cache: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "calib", "select", "--catalogue", str(catalogue), "--viewing", "E", "--grid", GRID]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    done = subprocess.run([*command, *options.split(), "--json"], capture_output=True, env=environment, check=False)
    if done.returncode:
        raise SystemExit(done.stderr.decode(errors="replace"))
    return dict(json.loads(done.stdout))


def peak_memory_mb() -> float | None:
    """The most that any command so far has used, where the system says."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main(catalogue: Path, searches: tuple[str, ...]) -> bool:
    wavelength_nm = parse_grid(GRID)
    spectra = resample(load_spectra(catalogue, quantity="transmittance"), wavelength_nm)
    filters, basis = spectra.values, np.linalg.qr(observer(wavelength_nm))[0]
    triples = Space(3, len(spectra)).prefixes(3)
    pinv_s, by_pinv = quickest(partial(pinv_loop, filters, basis, triples[:PINV_TRIPLES]))
    batched_s, by_solve = quickest(partial(batched_solve, filters, basis, triples))
    batched_rate = len(triples) / batched_s

    def show(what: str, subsets: int, seconds: float) -> float:
        ratio = subsets / seconds / batched_rate
        print(f"{what:<46}{subsets:>10.2e}{seconds:>10.2f}{subsets / seconds:>12.2e}{ratio:>12,.2f}", flush=True)
        return ratio

    print(f"{len(spectra)} filters, {GRID} nm, light E, flat sensor; the quickest of {REPEATS} runs.")
    print(f"NumPy: its loop alone. Commands: start-up included, on {usable_cores()} cores.\n")
    print(f"{'':<46}{'subsets':>10}{'seconds':>10}{'subsets/s':>12}{'x batched':>12}")
    show("A loop of pinv calls, triples", len(by_pinv), pinv_s)
    show("Batched numpy.linalg.solve, triples", len(triples), batched_s)
    ratios, winners = {}, {}
    with tempfile.TemporaryDirectory() as cache:
        seconds, result = quickest(partial(select, catalogue, BEST_SIX, cache), 1)
        show(f"calib select {BEST_SIX}, first run (compiles)", result["subsets"], seconds)
        for options in searches:
            seconds, result = quickest(partial(select, catalogue, options, cache))
            ratios[options] = show(f"calib select {options}", result["subsets"], seconds)
            winners[options] = result["best"][0]
        triple = select(catalogue, "--count 3", cache)["best"][0]
    print()
    for options, best in winners.items():
        print(f"{options}: {', '.join(best['filters'])}; Vora value {best['vora']:.6f}")
    agree = abs(triple["vora"] - by_solve.max()) < 1e-6 and np.median(np.abs(by_pinv - by_solve[:PINV_TRIPLES])) < 1e-6
    memory_mb = peak_memory_mb()
    print(f"The three methods {'agree' if agree else 'DISAGREE'} on triples.")
    print("Peak memory is not measured on Windows." if memory_mb is None else f"Peak memory: {memory_mb:.0f} MB.")
    return bool(agree and ratios[BEST_SIX] >= LEAST_RATIO and (memory_mb or 0) < MOST_MEMORY_MB)


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[2] / "shared" / "data" / "filters" / "wratten.csv"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--catalogue", type=Path, default=default, help="filters that cover 400-700 nm")
    parser.add_argument("--all", action="store_true", help="also time the noisy merit, and the best 7")
    arguments = parser.parse_args()
    if not arguments.catalogue.exists():
        parser.error(f"{arguments.catalogue} does not exist; give a --catalogue.")
    sys.exit(0 if main(arguments.catalogue, SEARCHES + MORE_SEARCHES * arguments.all) else 1)
