"""Commands that we suggest, in a form that the user's shell takes."""

import os
import re
import shlex


def command_line(*words: object, windows: bool = os.name == "nt") -> str:
    """The words as one line. Windows gets double quotes, which both cmd.exe and PowerShell remove."""
    return " ".join((_for_windows if windows else shlex.quote)(str(word)) for word in words)


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda found: found[1] * 2 + found[2] * 2, word) + '"'
