"""Print the papers' figures beside ours, as Markdown tables. docs/research/papers.md has their chief rows.

Usage: python scripts/reproduce_papers.py [SECTION ...] [--starts N] [--data FOLDER]
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning
from calib.files.formats.load import SpectraLike, load_spectra
from calib.filter_design.evaluate import Evaluation, evaluate
from calib.filter_design.filter_set import SetDesign, design_set
from calib.filter_design.merit import figures_of_merit
from calib.filter_design.prefilter import design_prefilter
from calib.filter_design.selection.select import select_filters
from designs.colorimetry import observer
from designs.resampling import parse_grid
from designs.spectra import Spectra

GRID = "400:700:10"
VIEWING = ("D65", "A", "FL2")
MOVED_CAMERA = "Point_Grey_Grasshopper_50S5C"
SNRS_DB = (30, 35, 40, 45, 50, None)
VRHEL_TRUSSELL = {  # Mean ΔE averaged over the three lights, then MSE, at each SNR. Three exponents are corrected.
    "O3": ((4.88, 3.25, 2.51, 2.21, 2.1, 2.05), (4.90e-3, 2.25e-3, 1.41e-3, 1.14e-3, 1.06e-3, 1.02e-3)),
    "O4": ((4.48, 2.59, 1.57, 1.03, 0.767, 0.597), (4.14e-3, 1.40e-3, 5.36e-4, 2.62e-4, 1.75e-4, 1.35e-4)),
    "O5": ((4.46, 2.55, 1.48, 0.903, 0.603, 0.367), (4.07e-3, 1.31e-3, 4.39e-4, 1.62e-4, 7.40e-5, 3.35e-5)),
    "O6": ((4.45, 2.51, 1.41, 0.793, 0.45, 0.0267), (4.05e-3, 1.29e-3, 4.08e-4, 1.29e-4, 4.11e-5, 3.61e-7)),
    "O7": ((4.45, 2.51, 1.41, 0.79, 0.447, 0.0069), (4.05e-3, 1.29e-3, 4.08e-4, 1.29e-4, 4.08e-5, 1.40e-8)),
    "N3": ((7.35, 4.37, 3.01, 2.44, 2.1, 2.05), (9.37e-3, 3.68e-3, 1.86e-3, 1.28e-3, 1.10e-3, 1.02e-3)),
    "N4": ((7.69, 4.37, 2.53, 1.53, 1.01, 0.597), (9.73e-3, 3.25e-3, 1.13e-3, 4.50e-4, 2.35e-4, 1.35e-4)),
    "N5": ((8.68, 5.1, 2.9, 1.62, 0.95, 0.367), (1.15e-2, 3.97e-3, 1.29e-3, 4.45e-4, 1.42e-4, 3.35e-5)),
    "N6": ((7.6, 4.97, 3.0, 1.66, 0.867, 0.0267), (9.88e-3, 3.91e-3, 1.34e-3, 4.01e-4, 1.28e-4, 3.61e-7)),
    "N7": ((7.6, 4.97, 3.0, 1.75, 1.16, 0.0069), (9.88e-3, 3.91e-3, 1.63e-3, 5.60e-4, 2.15e-4, 1.40e-8)),
}


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"### {title}\n\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


class Papers:
    def __init__(self, data: Path, starts: int) -> None:
        self.data, self.starts = data, starts
        self.samples = load_spectra(data / "paper/reflectances_1995.csv", quantity="reflectance")
        self.lights = load_spectra(data / "paper/illuminants_102.csv", quantity="power")
        self.canon = data / "cameras/Canon_40D.csv"

    def camera(self, method: str | None = None, camera: SpectraLike | None = None, **options: Any) -> Evaluation:
        options = {"reflectances": self.samples, "illuminants": self.lights, "grid": GRID, **options}
        if method is None:
            return evaluate(camera or self.canon, **options)
        return design_prefilter(camera or self.canon, method=method, **options)

    def finlayson_zhu(self) -> None:
        def row(label: str, paper: Sequence[float], method: str | None = None, **options: Any) -> list[str]:
            result = self.camera(method, **options)
            published = [f"{value:.2f} / " for value in paper] + [""] * (7 - len(paper))
            ours = [*astuple(result.delta_e)[1:], result.exposure_factor]
            digits = [3, 2, 2, 2, 2, 2, 2]
            return [label, *(f"{a}{b:.{count}f}" for a, b, count in zip(published, ours, digits, strict=True))]

        def limited(basis: str | None, floor: float = 0.2) -> dict[str, Any]:
            return {"basis": basis, "min_transmittance": floor}

        columns = ["Case", "Mean", "Median", "90%", "95%", "99%", "Max", "Exposure"]
        first = {
            "D65": (
                (1.65, 1.03, 3.55, 4.94, 11.23, 19.29),
                (0.46, 0.25, 1.09, 1.45, 3.49, 5.90),
                (0.38, 0.20, 0.93, 1.25, 2.45, 4.62),
            ),
            "A": (
                (2.30, 1.44, 4.65, 6.17, 16.96, 26.41),
                (0.64, 0.40, 1.33, 1.84, 4.75, 8.19),
                (0.44, 0.26, 1.02, 1.41, 2.81, 4.31),
            ),
            "102 lights": (
                (1.72, 1.02, 3.68, 5.12, 12.94, 28.39),
                (0.53, 0.30, 1.15, 1.65, 4.11, 6.83),
                (0.41, 0.21, 0.96, 1.32, 2.78, 6.78),
            ),
        }
        rows = (
            row(
                f"{light}, {method or 'no filter'}",
                paper,
                method,
                **({"illuminants": light} if light in VIEWING else {}),
            )
            for light, papers in first.items()
            for method, paper in zip((None, "luther", "data", "perceptual"), (*papers, ()), strict=True)
        )
        table("Table I: Canon 40D", columns, rows)

        sampled = f"sampled:{self.starts}"
        second: list[tuple[str | None, str, str | None, Sequence[float]]] = [
            (None, "data", "flat", (0.69, 0.42, 1.47, 2.11, 4.69, 19.48)),
            (None, "data", "luther", (0.58, 0.38, 1.36, 1.80, 2.77, 5.75)),
            (None, "data", None, ()),
            (None, "perceptual", None, ()),
            ("cosine:6", "data", "flat", (0.81, 0.49, 1.80, 2.54, 5.21, 18.85)),
            ("cosine:6", "data", "luther", (0.94, 0.54, 2.03, 2.84, 7.00, 21.14)),
            ("cosine:6", "data", sampled, (0.59, 0.35, 1.30, 1.83, 3.77, 14.19)),
            ("cosine:6", "data", None, ()),
            ("cosine:6", "perceptual", None, ()),
            ("cosine:8", "data", "flat", (0.71, 0.38, 1.60, 2.38, 5.42, 19.25)),
            ("cosine:8", "data", "luther", (0.62, 0.38, 1.41, 2.01, 3.47, 9.52)),
            ("cosine:8", "data", sampled, (0.45, 0.25, 1.02, 1.41, 3.10, 10.63)),
            ("cosine:8", "data", None, ()),
        ]
        rows = (
            row(
                f"{basis or 'free'}, {f'from {start}' if start else method}",
                paper,
                method,
                start=start,
                **limited(basis),
            )
            for basis, method, start, paper in second
        )
        table('Table II: transmittance of at least 0.2; "from" marks Algorithm 2', columns, rows)

        third = {
            0.8: (1.43, 0.86, 3.08, 4.24, 10.91, 24.97, 1.13),
            0.6: (1.10, 0.68, 2.34, 3.29, 8.00, 21.53, 1.29),
            0.4: (0.75, 0.44, 1.69, 2.44, 4.87, 16.11, 1.60),
            0.2: (0.45, 0.25, 1.02, 1.41, 3.10, 10.63, 2.07),
        }
        rows = (row(f"At least {low}", paper, "perceptual", **limited("cosine:8", low)) for low, paper in third.items())
        table("Table III: 8 cosines; the paper's best of 20,000 starts, and `perceptual`", columns, rows)

        fourth = {
            "polynomial:2": (1.40, 0.89, 3.07, 4.19, 7.93, 18.73),
            "polynomial:3": (1.25, 0.83, 2.63, 3.48, 6.32, 31.38),
            "root-polynomial:2": (1.30, 0.80, 2.73, 3.81, 7.45, 22.94),
            "root-polynomial:3": (1.16, 0.72, 2.66, 3.54, 5.53, 15.39),
            "hue-plane:6": (1.30, 0.79, 2.79, 4.01, 7.33, 27.00),
        }
        rows = (row(name, paper, correction=name)[:-1] for name, paper in fourth.items())
        table("Table IV: other corrections, with no filter", columns[:-1], rows)

    def camera_figures(self, camera: SpectraLike) -> list[float]:
        methods = (None, "luther", "vora", "data", "perceptual")
        bare, luther, vora, data, free = (self.camera(method, camera) for method in methods)
        smooth = self.camera("perceptual", camera, basis="cosine:8", min_transmittance=0.2)
        means = [result.delta_e.mean for result in (bare, luther, data, free, smooth)]
        return [bare.vora, luther.vora, vora.vora, *means, bare.delta_e.p95, data.delta_e.p95]

    def moved_camera(self) -> Spectra:
        """The paper's means imply that its copy of one camera lay 20 nm to the blue of ours."""
        curves = load_spectra(self.data / f"cameras/{MOVED_CAMERA}.csv", quantity="sensitivity")
        return replace(curves, wavelength_nm=curves.wavelength_nm - 20)

    def cameras(self) -> None:
        def cells(label: str, values: Sequence[float]) -> list[str]:
            return [label, *(f"{value:.4f}" for value in values[:3]), *(f"{value:.3f}" for value in values[3:])]

        def rows() -> Iterable[list[str]]:
            figures = {}
            for path in sorted((self.data / "cameras").glob("*.csv")):
                figures[path.stem] = self.camera_figures(path)
                yield cells(path.stem.replace("_", " "), figures[path.stem])
            yield cells("Mean", np.mean(list(figures.values()), axis=0).tolist())
            figures[MOVED_CAMERA] = self.camera_figures(self.moved_camera())
            yield cells("Mean, with the 50S5C moved by 20 nm", np.mean(list(figures.values()), axis=0).tolist())
            yield ["Paper's mean", "0.918", "0.961", *[""] * 8]

        columns = ["Camera", "ν bare", "ν `luther`", "ν `vora`", "ΔE bare", "`luther`", "`data`", "`perceptual`"]
        table("Figures 3 and 4: 28 cameras", [*columns, "8 cosines, 0.2", "95% bare", "95% `data`"], rows())

    def finlayson_drew(self) -> None:
        curves = observer(parse_grid(GRID))
        errors = figures_of_merit(self.canon, grid=GRID).white_preserving_errors
        assert errors is not None
        without, positive = (
            np.array(
                self.camera(correction="white-preserving", training=kind, illuminants="E").design.corrections[0].matrix
            )
            for kind in ("maximum-ignorance", "positive-ignorance")
        )
        rows = [
            ["A, equation 25b", "0.1271875", f"{0.5 * np.sum((curves / curves.sum(axis=0)) ** 2):.7f}"],
            [
                "Ratio of Vora errors, equation 30",
                "36.38084",
                f"{errors.maximum_ignorance / errors.positive_ignorance:.5f}",
            ],
            ["Greatest difference between the two matrices", "0", f"{np.abs(without - positive).max():.0e}"],
        ]
        table("White-point preservation, Canon 40D", ["Quantity", "Paper", "Ours"], rows)

    def scanner(self, channels: int, method: str, snr_db: float | None, viewing: Sequence[str] = VIEWING) -> SetDesign:
        options: dict[str, Any] = {
            "viewing": viewing,
            "reflectances": self.samples,
            "correction": "lmmse",
            "grid": GRID,
        }
        return design_set(channels, method=method, snr_db=snr_db, **options)

    def vrhel_trussell(self) -> None:
        differences, squares = [], []
        for name, (paper_delta_e, paper_mse) in VRHEL_TRUSSELL.items():
            for method in ("optimal",) if name[0] == "O" else ("rotated", "nonnegative"):
                ours = [self.scanner(int(name[1]), method, snr_db) for snr_db in SNRS_DB]
                label, published = f"`{method}`, {name[1]}", method != "nonnegative"
                pairs = list(zip(paper_delta_e, paper_mse, ours, strict=True))
                differences.append([label, *(f"{a:.2f} / " * published + f"{b.delta_e.mean:.2f}" for a, _, b in pairs)])
                squares.append([label, *(f"{1e3 * a:.3g} / " * published + f"{1e3 * b.mse:.4g}" for _, a, b in pairs)])
        differences.sort()
        for label, baselines in (
            ("`cmf`", (9.70, None, 3.86, None, 2.61, 2.36)),
            ("`direct`, per light", (9.73, 5.50, 3.09, 1.74, 0.98, 0)),
        ):
            row = [label]
            for paper, snr_db in zip(baselines, SNRS_DB, strict=True):
                each = [self.scanner(3, "cmf" if "cmf" in label else "direct", snr_db, [light]) for light in VIEWING]
                row.append(
                    ("" if paper is None else f"{paper:.2f} / ") + f"{np.mean([r.delta_e.mean for r in each]):.2f}"
                )
            differences.append(row)
        columns = ["Filters", *("No noise" if snr_db is None else f"{snr_db} dB" for snr_db in SNRS_DB)]
        table("Tables I and II: mean ΔE under D65, A and FL2", columns, differences)
        table("Tables I and II: MSE × 1000", columns, sorted(squares))

    def vora_trussell(self) -> None:
        munsell, wratten = self.data / "paper/munsell_1269.csv", self.data / "filters/wratten.csv"
        published = {"W23A,W48A,W52": 0.9122, "W9,W23A,W48A": 0.9114, "W9,W48A,W52": 0.9028}
        rows = []
        for names, paper in published.items():
            ours = figures_of_merit(f"{wratten}#{names}", grid=GRID).vora
            rows.append([names.replace(",", ", "), f"{paper}", f"{ours:.4f}"])
        for found in select_filters(wratten, count=3, viewing="E", top=3, grid=GRID).best:
            rows.append([", ".join(found.filters), "", f"{found.vora:.4f}"])
        table(
            "Table I: the paper's Wratten triples, then the best for a flat sensor",
            ["Filters", "Paper's ν", "Our ν"],
            rows,
        )

        papers = {  # ν, mean ΔE and greatest ΔE, for each of the paper's two scanners.
            (1, False): ("0.9485, 0.9556", "0.84, 1.75", "2.46, 9.16"),
            (2, False): ("0.9698, 0.9928", "0.75, 0.46", "3.28, 1.71"),
            (3, False): ("0.9722, 0.9951", "0.73, 0.23", "3.0, 1.19"),
            (1, True): ("0.9508, 0.9417", "0.27, 0.41", "0.67, 2.18"),
            (2, True): ("–, 0.9918", "–, 0.12", "–, 0.73"),
        }
        rows = []
        for (terms, trim), figures in papers.items():
            result = design_set(3, terms=terms, trim=trim, viewing="E", reflectances=munsell, grid=GRID)
            got = (f"{result.vora:.5f}", f"{result.delta_e.mean:.2f}", f"{result.delta_e.max:.2f}")
            rows.append([f"{terms}{', trimmed' * trim}", *(f"{a} / {b}" for a, b in zip(figures, got, strict=True))])
        table("Tables II to V: sums of Gaussians", ["Gaussians", "ν", "Mean ΔE", "Max ΔE"], rows)

    def second_laboratory(self) -> None:
        pairs: dict[str, tuple[SpectraLike, SpectraLike]] = {
            "Canon 40D, on Mauer's curves": (self.canon, self.data / "paired/Canon_40D_Mauer-2009.csv"),
            "Nikon D5100, on NPL's curves": (self.data / "cameras/Nikon_D5100.csv", "nikon-5100"),
        }
        rows = []
        for label, (first, second) in pairs.items():
            rows.append(
                [label, f"{self.camera(None, first).delta_e.mean:.3f} / {self.camera(None, second).delta_e.mean:.3f}"]
            )
            for robust in (False, True):
                result = self.camera("perceptual", first, robust=robust)
                elsewhere = self.camera(None, second, filter=result.design.filters)
                rows[-1].append(f"{result.delta_e.mean:.3f} / {elsewhere.delta_e.mean:.3f}")
        table(
            "Mean ΔE on the design's curves / on a second laboratory's",
            ["Camera", "No filter", "Free", "`--robust`"],
            rows,
        )


SECTIONS: dict[str, Callable[[Papers], None]] = {
    "finlayson-zhu": Papers.finlayson_zhu,
    "cameras": Papers.cameras,
    "finlayson-drew": Papers.finlayson_drew,
    "vrhel-trussell": Papers.vrhel_trussell,
    "vora-trussell": Papers.vora_trussell,
    "second-laboratory": Papers.second_laboratory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the papers' figures beside ours: paper / ours.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--starts", type=int, default=100, help="random starts of Algorithm 2 (the paper: 20,000)")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared/data")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if not arguments.data.is_dir():
        parser.error(f"the reference data is not in {arguments.data}; name its folder with --data")
    warnings.filterwarnings(
        "ignore", "This filter needs|Only . of the|.*leave out --start|.*worse than none", CalibWarning
    )
    papers = Papers(arguments.data, arguments.starts)
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](papers)


if __name__ == "__main__":
    main()
