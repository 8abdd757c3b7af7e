"""Does batch ΔE predict what another source's curves do to a set of Wratten filters?

    python scripts/study_batches.py [DATA_FOLDER]

Sets are the best by ν of random draws from the filters that both the built-in catalogue and filters/wratten.csv hold.
Each set's matrix is fitted to the built-in curves, and then meets the other table's.
"""

import sys
from pathlib import Path

import numpy as np

from calib import load_spectra
from calib.filter_design.problem import load_problem
from designs.search.batches import batch_error

DRAWS, SETS = 1000, 40


def main(data: Path) -> None:
    problem = load_problem(reflectances=data / "paper" / "reflectances_1995.csv", grid="410:690:10", formula="2000")
    tables = [load_spectra(source) for source in ("wratten", data / "filters" / "wratten.csv")]
    names = [name for name in tables[0].names if name in tables[1].names]
    listed, other = (problem.curves(table.pick(names)) for table in tables)
    rng = np.random.default_rng(1)
    print(f"Mean ΔE2000 of {SETS} sets from {len(names)} filters, and its correlation with the other source's.")
    print("Filters   As listed      Batch ΔE   Other source   Refitted")
    for count in (3, 4, 6):
        drawn = np.unique(np.sort([rng.choice(len(names), count, replace=False) for _ in range(DRAWS)]), axis=0)
        rows = []
        for chosen in sorted(drawn, key=lambda members: -problem.vora(listed[members]))[:SETS]:
            designed = problem.score(listed[chosen])
            met, refitted = (problem.score(other[chosen], fit).errors.mean() for fit in (designed.corrections, None))
            rows.append([designed.errors.mean(), batch_error(problem, listed[chosen]), met, refitted])
        mean, r = np.mean(rows, axis=0), np.corrcoef(rows, rowvar=False)[2]
        print(f"{count:7} {mean[0]:4.2f} ({r[0]:4.2f})   {mean[1]:4.2f} ({r[1]:4.2f}) {mean[2]:14.2f} {mean[3]:10.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data")
