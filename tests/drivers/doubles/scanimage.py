"""Stands in for scanimage, with the options that the source of each of SANE's backends declares.

A scan is of a grey of 18%, through the backend's curve, as a PPM.
"""

import re
import sys

TABLES = ("red-gamma-table", "green-gamma-table", "blue-gamma-table")
COLOUR = {"mode": ("Lineart|Gray|Color", "Gray"), "depth": ("8|16bit", "8")}
BACKENDS = {  # Each option's choices and default.
    "epson2-d": COLOUR
    | {
        "gamma-correction": ("User defined (Gamma=1.0)|User defined (Gamma=1.8)", "User defined (Gamma=1.8)"),
        "color-correction": ("None|Built in CCT profile|User defined CCT profile", "Built in CCT profile"),
    },
    "epson2-b": COLOUR | {"gamma-correction": ("Default|User defined|High density printing", "Default")},
    "snapscan": COLOUR
    | {f"analog-gamma{band}": ("0..4", "1.79999") for band in ("", "-r", "-g", "-b")}
    | {"custom-gamma": ("", "no")},
    "avision": {"mode": ("Lineart|Dithered|Gray|12bit Gray|16bit Gray|Color|12bit Color|16bit Color", "Color")},
    "genesys": COLOUR | {"custom-gamma": ("", "no")},
}
TABLE_GAMMA = {"avision": 2.22}


def install(folder, monkeypatch):
    """Make it the only scanimage on the PATH."""
    with open(__file__, encoding="utf-8") as source:  # noqa: PTH123
        (folder / "scanimage").write_text(f"#!{sys.executable} -S\n{source.read()}")
    (folder / "scanimage").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


def is_active(backend, name, state):
    if name in TABLES:
        return backend == "avision" or state.get("custom-gamma") == "yes" or "User" in state.get("gamma-correction", "")
    if name.startswith("analog-gamma"):
        return state["custom-gamma"] == "no" and (name == "analog-gamma") != (state["mode"] == "Color")
    return True


def gamma(backend, state):
    chosen = state.get("gamma-correction", "")
    if chosen == "Default" or "1.8" in chosen:
        return 1.8
    if is_active(backend, TABLES[0], state):
        return 1 if all(state[name] == "[0]0-[255]255" for name in TABLES) else TABLE_GAMMA.get(backend, 1)
    return max(float(state.get(f"analog-gamma-{band}", 1.7)) for band in "rgb")


def main():
    given = [word[2:].partition("=")[::2] for word in sys.argv[1:] if word.startswith("--")]
    backend = dict(given)["device-name"]
    options = BACKENDS[backend] | {"resolution": ("150|300dpi", "150")} | dict.fromkeys(TABLES, ("0..255,...", None))
    state = {name: default for name, (_, default) in options.items()}
    for name, value in given:
        if name in options and not is_active(backend, name, state):
            sys.exit(f"scanimage: attempted to set inactive option {name}")
        if name in TABLES and (index := max(map(int, re.findall(r"\[(\d+)", value)))) > 255:
            sys.exit(f"scanimage: option --{name}: index {index} out of range [0..255]")
        state[name] = value
    if "-A" in sys.argv:
        for name, (choices, default) in options.items():
            shown = " [inactive]" if not is_active(backend, name, state) else f" [{state[name]}]" if default else ""
            print(f"    --{name}{f' {choices}' if choices else '[=(yes|no)]'}{shown}\n        What it does.")
        return
    top = 65535 if "16" in state["mode"] or state.get("depth") == "16" else 255
    print("P3 4 4", top, *[round(top * 0.18 ** (1 / gamma(backend, state)))] * 48)


if __name__ == "__main__":
    main()
