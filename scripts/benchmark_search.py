"""The time to a proved top ten, beside release 8aaf994, which is taken from git.

    python scripts/benchmark_search.py [--data FOLDER] [--only WORD] [--all]

Each command runs once, on one core, and is timed in processor seconds: whole, and for its search alone, which leaves
out start-up, loading the kernel and scoring the ten. It takes about two minutes, and --all one more. The status is 1 if
the two versions' lists differ, or a target is missed.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

RELEASE = "8aaf994"
ROOT = Path(__file__).resolve().parents[1]
MOST_MEMORY_MB = 1000

# Runs `calib` in either version, and adds its timings to the output.
TIMED = """
import atexit, importlib, json, os, pkgutil, runpy, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import designs.search
from numba.core.dispatcher import Dispatcher
from calib.filter_design.selection import search
for module in pkgutil.iter_modules(designs.search.__path__):
    importlib.import_module("designs.search." + module.name)
seconds, active = {"search": 0.0, "kernel": 0.0}, set()

def timed(name, function):
    def call(*arguments, **keywords):
        if name in active:
            return function(*arguments, **keywords)
        active.add(name)
        start = time.process_time()
        try:
            return function(*arguments, **keywords)
        finally:
            seconds[name] += time.process_time() - start
            active.remove(name)
    return call

@atexit.register
def report():
    memory_mb = 0.0
    if sys.platform != "win32":
        import resource
        memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({**seconds, "whole": time.process_time(), "memory_mb": memory_mb}))

search.best_subsets, Dispatcher.compile = timed("search", search.best_subsets), timed("kernel", Dispatcher.compile)
runpy.run_module("calib", run_name="__main__")
"""


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    search_s: float
    kernel_s: float
    whole_s: float
    memory_mb: float

    @property
    def sets(self) -> list[list[str]]:
        return [choice["filters"] for choice in self.result["best"]]


@dataclass
class Bench:
    """Both versions, each with its own cache of kernels."""

    data: Path
    folder: Path
    only: str
    met: bool = True

    def run(self, tree: Path, catalogues: str, options: str) -> Run:
        command = [sys.executable, "-c", TIMED, "select", *options.split(), "--json"]
        command += [f"--catalogue={self.data / 'filters' / name}.csv" for name in catalogues.split()]
        command += [f"--reflectances={self.data / 'paper' / 'reflectances_1995.csv'}"]
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        places = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(self.folder / f"cache-{tree == ROOT}")}
        done = subprocess.run(command, capture_output=True, cwd=tree, env=os.environ | one_thread | places, check=False)
        if done.returncode:
            raise SystemExit(done.stderr.decode(errors="replace"))
        result, times = map(json.loads, done.stdout.splitlines())
        return Run(result, times["search"] - times["kernel"], times["kernel"], times["whole"], times["memory_mb"])

    def both(self, options: str, *, together: bool = False) -> tuple[Run, Run]:
        """Runs of like length go `together`, so that whatever else the machine does slows them alike."""
        with ThreadPoolExecutor(1 + together) as pool:
            old, new = pool.map(lambda tree: self.run(tree, "wratten", options), (self.folder / RELEASE, ROOT))
        if old.sets != new.sets:
            self.show(f"The lists DIFFER: {options}", "", met=False)
        return old, new

    def show(self, what: str, figures: str, *, met: bool) -> None:
        self.met &= met
        print(f"{what:<44}{figures}{'' if met else '   MISSED'}", flush=True)

    def compare(self, what: str, options: str, count: int, least_ratio: float) -> Run | None:
        """First a small search, with no kernel compiled yet. Returns the release's run."""
        if self.only not in f"{what}: compiling":
            return None
        for cache in self.folder.glob("cache-*"):
            shutil.rmtree(cache)
        old, new = self.both(f"{options} --count {count - 2}", together=True)
        figures = f"{old.kernel_s:7.2f} {new.kernel_s:7.2f} {old.kernel_s / new.kernel_s:7.2f}"
        self.show(f"{what}: compiling", figures, met=new.kernel_s <= old.kernel_s)
        if self.only == "compiling":
            return None
        old, new = self.both(f"{options} --count {count}")
        ratio = old.search_s / new.search_s
        figures = f"{old.search_s:7.2f} {new.search_s:7.2f} {ratio:7.1f}   {old.whole_s:7.2f} {new.whole_s:7.2f}"
        self.show(
            what, f"{figures} {old.whole_s / new.whole_s:7.1f}", met=ratio >= least_ratio and new.result["proved"]
        )
        return old

    def prove(self, what: str, catalogues: str, options: str, most_s: float = float("inf")) -> Run:
        new = self.run(ROOT, catalogues, options)
        figures = f"{'':7} {new.search_s:7.2f} {'':17} {new.whole_s:7.2f} {new.memory_mb:12.0f} MB"
        self.show(what, figures, met=new.result["proved"] and new.search_s < most_s and new.memory_mb < MOST_MEMORY_MB)
        return new


def main(data: Path, only: str, everything: bool) -> bool:
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, cwd=ROOT, check=False)
    if archive.returncode:
        raise SystemExit(f"Release {RELEASE} is not in this clone's history: {archive.stderr.decode(errors='replace')}")
    noisy, by_vora = "--merit mse --viewing D65 --viewing A --viewing FL2", "--viewing E --grid 400:700:10"
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(Path(folder) / RELEASE, filter="data")
        bench = Bench(data.resolve(), Path(folder), only)
        print(f"{'Processor seconds':<44}{'The search alone':^23}   {'The whole command':^23}")
        print(f"{'':<44}" + "   ".join(["release     now   ratio"] * 2))
        if old := bench.compare("6 of 127 by mse, 1e6 e-", f"{noisy} --grid 400:700:10 --budget-e 1e6", 6, 50):
            for budget in ("1e5", "1e6", "1e7"):
                bench.prove(
                    f"8 of 263 by mse, {budget} e-", "lee", f"{noisy} --count 8 --budget-e {budget}", old.search_s
                )
            for budget in ("1e6", "1e7"):
                options = f"{noisy} --count 8 --budget-e {budget}"
                bench.prove(f"8 of three catalogues by mse, {budget} e-", "wratten lee midopt", options)
        camera = "--camera nikon-5100 --merit mse --grid 400:700:10 --budget-e 1e6"
        bench.compare("5 camera shots of 127, 1e6 e-", camera, 5, 10)
        if bench.compare("7 of 127 by Vora value", by_vora, 7, 4) and everything:
            best = bench.prove("8 of 127 by Vora value", "wratten", f"{by_vora} --count 8").result["best"][0]
            print(f"    {', '.join(best['filters'])}: {best['vora']:.6f}")
    return bench.met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="holds filters/ and paper/")
    parser.add_argument("--only", default="", choices=("mse", "camera", "Vora", "compiling"), help="one part")
    parser.add_argument("--all", action="store_true", help="also prove the best 8 of 127 by Vora value")
    arguments = parser.parse_args()
    if not (arguments.data / "filters" / "wratten.csv").exists():
        parser.error(f"{arguments.data} has no filters/wratten.csv; give --data.")
    sys.exit(0 if main(arguments.data, arguments.only, arguments.all) else 1)
