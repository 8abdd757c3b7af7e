"""Text from a file, in whichever encoding it was saved."""

import codecs
import re
import warnings
from pathlib import Path

from calib.errors import CalibWarning, InputError
from calib.files.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE = 65_536
_MOST_PADDING = 8192
_DATA_LINE = re.compile(rb"\s*\d[-+\d.,;eE\s]+")


def read_bytes(path: Path | str) -> bytes:
    """A file's content, unless it is too large."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; give a file.")
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_FILE_BYTES // 2**20} MiB, which is the limit. Keep only the part you need."
        )
    return content


def read_text(path: Path | str) -> str:
    """A text file's content, without a byte-order mark and with every line ending in `\\n`."""
    return decode(read_bytes(path), path)[0]


def read_toml_text(path: Path | str) -> str:
    """As `read_text`, with a warning if a setting, and not just a comment, rests on a guessed code page."""
    text, guess = decode(read_bytes(path), path)
    settings = (re.sub(r"(^|\s)#.*", "", line).strip() for line in text.split("\n")) if guess else ()
    for number, setting in enumerate(settings, start=1):
        if not setting.isascii():
            warnings.warn(
                f"{path} is not UTF-8, and is taken to be {guess}. Line {number} then reads: {setting}. "
                "If that looks wrong, save the file as UTF-8.",
                CalibWarning,
                stacklevel=2,
            )
            break
    return text


def decode(content: bytes, where: Path | str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed."""
    encoding = encoding or _marked_encoding(content)
    guess = None
    if encoding is None or not re.match(r"utf.?(16|32)", encoding, re.I):
        content = _without_padding(content)
    if encoding is None and b"\0" not in content.rstrip(b"\0"):
        try:
            content.decode()
        except UnicodeDecodeError:
            guess = _code_page(content)
    try:
        text = content.decode(guess, "replace") if guess else content.decode(encoding or "utf-8", _errors(encoding))
    except LookupError:
        raise InputError(f"{where}: {encoding!r} is not a known text encoding, such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(f"{where} is damaged, or is not {encoding} text ({error}). Save it again as UTF-8.") from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:_SAMPLE])) > 8:
        raise InputError(
            f"{where} holds binary data, not text. Export it as text or CSV from the program that made it."
        )
    return re.sub(r"\r\r?\n?", "\n", text), guess


def _without_padding(content: bytes) -> bytes:
    """Some instruments pad a line of their header with NULs. Among the numbers, NULs are damage, and stay."""
    if content.count(b"\n\0") > content.count(b"\n") / 2 or content.count(b"\0\n") > content.count(b"\n") / 2:
        content = re.sub(rb"(?m)^\0++|(?<!\0)\0++(?=\r?$)", b"", content)  # Records of a fixed length.
    if b"\0" not in content or content.count(b"\0", 0, len(content.rstrip(b"\0"))) > _MOST_PADDING:
        return content
    lines = content.splitlines(keepends=True)
    if sum(bool(_DATA_LINE.fullmatch(line)) for line in lines[:1000]) < 2:
        return content
    return b"".join(
        line if re.match(rb"[\0\s]*[-+.\d]+[\0\s,;]", line) else line.replace(b"\0", b" ") for line in lines
    )


def _errors(encoding: str | None) -> str:
    """Unmarked content that fails as UTF-8 here is binary, which has a message of its own."""
    return "strict" if encoding else "replace"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w-]+)""", start)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _code_page(content: bytes) -> str:
    """Western text has its accents one or two at a time, too few for statistics; other scripts come in runs."""
    as_utf8 = content.decode(errors="replace")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 4 * as_utf8.count("\ufffd"):
        return "utf-8"  # With a stray byte.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in content[: 16 * _SAMPLE].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines)[:_SAMPLE], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
