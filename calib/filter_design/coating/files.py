"""A recipe in the files that coating shops and lens designers open."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from calib.errors import InputError
from calib.files.folder import require_folder, write_together
from calib.files.formats.design_file import SavedDesign
from calib.files.parts import Material, Recipe
from calib.files.spreadsheet import csv_text

LAYER_TABLE, OPENFILTERS, ZEMAX = "layers.csv", "coating.ofp", "coating.dat"
RECIPE_FILES = (LAYER_TABLE, OPENFILTERS, ZEMAX, "materials/calib_*.mat")
_ZEMAX_STEP, _ZEMAX_NAME = 10, 20
_SUBSTRATE_NM = 2e6


def recipe_files(design: SavedDesign) -> dict[str, str]:
    """Each file's name and text. OpenFilters keeps materials outside its projects, so they are files too."""
    if (recipe := design.recipe) is None:
        raise InputError("This design has no recipe. `calib design coating` makes one.")
    mark = "SIMULATED DATA. " * design.simulated
    materials = [*recipe.materials, recipe.substrate]
    names = _plain_names((material.name for material in materials), "calib_")
    span_nm = design.filters.wavelength_nm[[0, -1]].tolist()
    files = {LAYER_TABLE: _layer_table(recipe, design.simulated), ZEMAX: _zemax(recipe, mark)}
    films = {material.name: name for material, name in zip(recipe.materials, names, strict=False)}
    files[OPENFILTERS] = _openfilters_project(recipe, films, names[-1], span_nm, mark)
    for material, name in zip(materials, names, strict=True):
        files[f"materials/{name}.mat"] = _openfilters_material(material)
    return files


def write_recipe(design: SavedDesign, folder: Path | str, *, overwrite: bool = False) -> list[Path]:
    """Write a coating's layer table, an OpenFilters project with its materials, and a Zemax coating file."""
    files = {Path(folder) / name: text for name, text in recipe_files(design).items()}
    earlier = require_folder(Path(folder), RECIPE_FILES, overwrite=overwrite)
    return write_together(files, replacing=earlier, overwrite=overwrite)


def _plain_names(names: Iterable[str], prefix: str = "", length: int = 40) -> list[str]:
    """Distinct whatever their case, and of ASCII letters, digits and underscores alone."""
    found: list[str] = []
    for name in names:
        plain = (prefix + re.sub(r"[^A-Za-z0-9]+", "_", name))[: length - 3]
        found.append(f"{plain}_{len(found) + 1}" if plain.upper() in map(str.upper, found) else plain)
    return found


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]|:", " ", text)


def _layer_table(recipe: Recipe, simulated: bool) -> str:
    several = len(recipe.coatings) > 1
    rows = [
        [name] * several + [number, layer.material, f"{layer.thickness_nm:g}"] + ["SIMULATED DATA"] * simulated
        for name in recipe.coatings
        for number, layer in enumerate(recipe.to_ask(name), start=1)
    ]
    return csv_text(
        [["filter"] * several + ["layer_from_substrate", "material", "thickness_nm"] + ["note"] * simulated, *rows]
    )


def _openfilters_project(
    recipe: Recipe, films: Mapping[str, str], substrate: str, span_nm: list[float], mark: str
) -> str:
    """OpenFilters adds each FrontLayer on top of those before it, so they run from the substrate outwards."""
    lines = [
        "Version: 1.1",
        "Comment:",
        f"\t*{mark}Designed by calib. It needs the materials in the folder beside it.*",
        "End",
    ]
    for name, layers in recipe.coatings.items():
        entries = [
            f"Description: {_ascii(name)}",
            f"Substrate: {substrate} {_SUBSTRATE_NM:f}",
            "FrontMedium: void",
            "BackMedium: void",
            f"CenterWavelength: {sum(span_nm) / 2:f}",
            f"WavelengthRange: {span_nm[0]:f} {span_nm[1]:f} 1.000000",
            "ConsiderBackside: 1",
            *(f"FrontLayer: {films[layer.material]} {layer.thickness_nm:f}" for layer in layers),
        ]
        lines += ["Filter:", *(f"\t{entry}" for entry in entries), "End"]
    return "\n".join(lines) + "\n"


def _openfilters_material(material: Material) -> str:
    """OpenFilters writes an index as n - ik."""
    rows = (
        f"\t{nm:g}\t{n:.6f}-{k:.9f}j" for nm, n, k in zip(material.wavelength_nm, material.n, material.k, strict=True)
    )
    heading = [f"Description: {_ascii(f'{material.name}, {material.source}')}", "Kind: regular", "Model: table"]
    return "\n".join([*heading, "Properties:", *rows, "End"]) + "\n"


def _zemax(recipe: Recipe, mark: str) -> str:
    """Zemax takes micrometres and a negative k, and lists the outermost layer first. A 1 marks physical thickness."""
    plain = _plain_names((material.name.upper() for material in recipe.materials), "CALIB_", _ZEMAX_NAME)
    names = {material.name: name for material, name in zip(recipe.materials, plain, strict=True)}
    lines = [f"! {mark}Designed by calib for a surface between air and {_ascii(recipe.substrate.name)}."]
    for material in recipe.materials:
        rows = list(zip(material.wavelength_nm, material.n, material.k, strict=True))
        kept = [row for row in rows if row[0] % _ZEMAX_STEP == 0 or row in (rows[0], rows[-1])]
        lines += ["", f"! {_ascii(material.source)}", f"MATE {names[material.name]}"]
        lines += [f"{nm / 1e3:.4f} {n:.6f} {0.0 - k:.9f}" for nm, n, k in kept]
    coatings = _plain_names(map(str.upper, recipe.coatings), "CALIB_", _ZEMAX_NAME)
    for name, layers in zip(coatings, recipe.coatings.values(), strict=True):
        lines += [
            "",
            f"COAT {name}",
            *(f"{names[top.material]} {top.thickness_nm / 1e3:.6f} 1" for top in layers[::-1]),
        ]
    return "\n".join(lines) + "\n"
