"""Whether real filters pass against their own curves, and fail once they are moved.

Usage: python scripts/study_catalogues.py CATALOGUE... [--every N]

Each curve without a gap is judged twice: as the filter of a design for the Nikon 5100, and as a golden sample with
2 points and 2 nm of tolerance. It has an edge if it changes by a fifth of full transmittance within 20 nm, inside the
range of its table.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import calib

_EDGE_STEP, _EDGE_NM, _GOLDEN_SHIFT_NM = 0.2, 20.0, 2.0


def outcomes(curve: calib.Spectra, by: calib.SavedDesign | Path) -> Iterator[str]:
    nm, values = curve.wavelength_nm, curve.values[:, 0]
    lot = calib.accept(by, curve)
    yield f"itself: {lot.verdict}"
    corridor = lot.drawing.corridor(lot.pieces[0].filter or "")
    assert corridor is not None
    inside_nm = np.arange(corridor.span_nm[0], corridor.span_nm[1] - _EDGE_NM + 1)
    if np.abs(np.interp(inside_nm + _EDGE_NM, nm, values) - np.interp(inside_nm, nm, values)).max() >= _EDGE_STEP:
        for sign in (-2, 2):
            moved = np.interp(nm - sign * (corridor.shift_nm or 0), nm, values)
            yield f"moved: {calib.accept(by, calib.Spectra(nm, moved, ('moved',), 'transmittance')).verdict}"


def study(curve: calib.Spectra, folder: Path) -> dict[str, list[str]]:
    calib.write_spectra(curve, folder / "golden.csv", overwrite=True)
    text = f'[[limit]]\nkind = "golden"\nfile = "golden.csv"\ntolerance = 0.02\nshift_nm = {_GOLDEN_SHIFT_NM}\n'
    (folder / "golden.toml").write_text(text, encoding="utf-8")
    found = {"golden sample": list(outcomes(curve, folder / "golden.toml"))}
    try:
        design = calib.evaluate("nikon-5100", filter=curve).design
    except calib.InputError:
        return found | {"design": ["too dark to be a design's filter"]}
    return found | {"design": list(outcomes(curve, calib.tolerance_sheet(design).design or design))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogues", nargs="+")
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", calib.CalibWarning)
    for source in options.catalogues:
        catalogue, counts = calib.load_spectra(source, quantity="transmittance"), Counter[str]()
        for name in catalogue.names[:: options.every]:
            if np.isfinite((curve := catalogue.pick([name])).values).all():
                with tempfile.TemporaryDirectory() as folder:
                    found = study(curve, Path(folder))
                for kind, results in found.items():
                    counts.update(f"{kind}, {result}" for result in results)
                    if set(results) - {"itself: pass", "moved: fail"}:
                        print(f"  {name}, as a {kind}: {'; '.join(results)}", flush=True)
        print(Path(source).name, *(f"{count:5} {what}" for what, count in sorted(counts.items())), sep="\n", flush=True)


if __name__ == "__main__":
    main()
