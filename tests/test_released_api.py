"""A program written against any release keeps working. Never regenerate a record: add the next release's."""

import json
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(params=sorted((ROOT / "fixtures" / "api").glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(ROOT / "scripts" / "pin_api.py")


def test_names_arguments_and_fields(released, today):
    names = today["names"]()
    assert set(released["names"]) <= set(names)
    for name, old in released["names"].items():
        new = names[name]
        assert set(old["attributes"]) <= set(new["attributes"]), name
        now = {parameter: (place, kind, default) for place, (parameter, kind, default) in enumerate(new["parameters"])}
        for place, (parameter, kind, default) in enumerate(old["parameters"]):
            assert parameter in now, f"{name} lost {parameter}"
            new_place, new_kind, new_default = now.pop(parameter)
            assert kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind), f"{name} moved {parameter}"
            assert default == "(required)" or new_default != "(required)", f"{name} now requires {parameter}"
            if (name, parameter) == ("calib.SavedDesign", "version"):
                continue  # Its default is the newest format.
            # None leaves the choice to the function, which may find a better one than a fixed default.
            assert default in ("(required)", "(optional)") or new_default in (default, None), f"{name}: {parameter}"
        required = [key for key, (_, kind, default) in now.items() if default == "(required)" and "VAR" not in kind]
        assert required == [], name


def test_commands_and_flags(released, today):
    flags = today["flags"]()
    for command, old in released["flags"].items():
        assert set(old) <= set(flags[command]), command
        assert [flag for flag, required in flags[command].items() if required and not old.get(flag)] == [], command


@pytest.mark.parametrize("part", ["design", "lab", "parts"])
def test_json_keys(released, today, part):
    old = released["keys"].get(part, {})
    new = today["keys"](tuple(old))
    assert {line: lost for line in old if (lost := set(old[line]) - set(new[line]))} == {}
