"""Record what programs may rely on: public names with their arguments and fields, flags, and JSON keys.

python scripts/pin_api.py fixtures/api/COMMIT.json

Run it at each release. `tests/test_released_api.py` holds every later release to every record.
"""

import contextlib
import inspect
import io
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer

import calib
import calib.plugin
from calib.cli.app import build_app, run

_CAMERA = "--camera nikon-5100 --grid 400:700:10"
_LAB = "--bench bench.toml --session lab"
COMMANDS = {
    "design": (
        "data",
        "inspect D65",
        "merit nikon-5100",
        f"evaluate {_CAMERA} --filter wratten#W8 --budget-e 9000 --cross-validate 2",
        f"design prefilter {_CAMERA} --basis cosine:6 --min-transmittance 0.3 --out filter.csv --save design.json",
        f"design sweep {_CAMERA} --basis cosine:4 --floors 0.6",
        "design set --grid 400:700:10",
        "design channels --snr-db 40 --max-channels 3 --grid 400:700:10",
        "design tolerance design.json",
        "select --catalogue wratten --count 3 --grid 405:695:10 --top 2",
        "match --catalogue lee --target design.json --stack 1",
        "export sensitivity --camera nikon-5100 --out camera.json",
        "export filter --design design.json --out filter.xlsx",
        "export profile --design design.json --out camera.icc",
    ),
    "lab": (
        f"design prefilter {_CAMERA} --method luther --min-transmittance 0.3 --save design.json",
        "init --design design.json",
        "devices",
        "devices --bench bench.toml",
        f"measure exposure {_LAB}",
        f"measure flat {_LAB} --frames 2",
        f"measure noise {_LAB} --levels 6 --frames 3",
        "noise lab",
        f"measure sensitivity {_LAB} --grid 380:780:20 --dry-run",
        f"measure sensitivity {_LAB} --grid 380:780:10",
        f"measure light {_LAB}",
        f"measure filter prefilter {_LAB}",
        f"measure chart {_LAB} --frames 2",
        f"validate {_LAB} --design design.json --frames 2",
        "report --session lab",
        "export chart --session lab --out chart.ti3",
        "compare lab nikon-5100",
        "export profile --session lab --out lab.dcp",
    ),
    "parts": (
        f"design light {_CAMERA} --leds FL11 --save light.json",
        "design coating --camera nikon-5100 --layers 3 --effort quick --out made.csv --save coating.json",
        "design tolerance coating.json",
        "accept coating.json made.csv",
    ),
}


def names() -> dict[str, Any]:
    """Each public name's parameters, as name, kind and default; and each class's attributes."""
    found = {}
    for module in (calib, calib.plugin):
        for name in module.__all__:
            value = getattr(module, name)
            entry: dict[str, Any] = {"parameters": [], "attributes": []}
            with contextlib.suppress(ValueError):  # Exceptions have no signature.
                entry["parameters"] = [
                    [each.name, each.kind.name, _default(each.default)]
                    for each in inspect.signature(value).parameters.values()
                ]
            if isinstance(value, type):
                ours = [
                    kind for kind in value.__mro__ if kind.__module__.split(".")[0] in ("calib", "designs", "drivers")
                ]
                stored = [field.name for field in fields(value)] if is_dataclass(value) else []
                entry["attributes"] = sorted({key for kind in ours for key in (*vars(kind), *stored) if key[0] != "_"})
            found[f"{module.__name__}.{name}"] = entry
    return found


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return "(required)"
    return value if isinstance(value, str | int | float | None) else "(optional)"


def flags(command: Any = None, path: str = "calib") -> dict[str, dict[str, bool]]:
    """For each command, whether each of its options and arguments is required."""
    command = command or typer.main.get_command(build_app())
    arguments = (option for option in command.params if option.param_type_name == "argument")
    found = {
        path: {name: option.required for option in command.params for name in option.opts if name.startswith("-")}
        | {f"argument {place}": option.required for place, option in enumerate(arguments, 1)}
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def keys(lines: tuple[str, ...]) -> dict[str, list[str]]:
    """The paths of the keys that each command line prints with `--json`, when run in turn in an empty folder."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for line in lines:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                status = run([*line.split(), "--json"])
            if status in (2, 3):
                raise RuntimeError(f"`calib {line}` ended with status {status}.")
            found[line] = sorted(set(_paths(json.loads(printed.getvalue()))))
    return found


def _paths(value: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _paths(item, f"{prefix}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, prefix)


if __name__ == "__main__":
    record = {"names": names(), "flags": flags(), "keys": {part: keys(lines) for part, lines in COMMANDS.items()}}
    entries = (
        f"{json.dumps(part)}: {{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n}"
        for part, items in record.items()
    )
    Path(sys.argv[1]).write_text("{" + ",\n".join(entries) + "}\n", encoding="utf-8")
