"""Messages name an option as Python does. On the command line it is spelt as a flag."""

import re

_KEYWORD = re.compile(r"`([a-z][a-z0-9_]*)=([^`\s]*)`")


def as_flags(message: str) -> str:
    """`robust=True` becomes --robust, `min_transmittance=0.2` --min-transmittance 0.2, and `grid=` --grid."""

    def flag(found: re.Match[str]) -> str:
        value = found[2].strip("\"'")
        return f"--{found[1].replace('_', '-')}" + f" {value}" * (value not in ("", "True"))

    return _KEYWORD.sub(flag, message)
