"""Reading and writing an instrument's bytes, with a deadline on every read."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from drivers.errors import DeviceError
from drivers.protocols import Clock, Identity

REPLY_S = 2.0
"""How long an instrument that has nothing to move or measure may take to answer."""

NOISE = bytes([*range(0x20), *range(0x7F, 0x100)])
_LONGEST_REPLY = 1 << 16
_LONGEST_DRAIN_S = 10.0
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")


class Transport(Protocol):
    """A stream of bytes. Raises `OSError` once the connection is lost."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived. With nothing there it waits, for `timeout_s` at most."""

    def close(self) -> None: ...


class Glitch(Exception):
    """An exchange that failed in a way that a second try may cure. `problem` follows the device's name."""

    def __init__(self, problem: str, remedy: str | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.remedy = remedy


class Link:
    """The conversation with one instrument."""

    def __init__(
        self, transport: Transport, clock: Clock, *, kind: str, driver: str, port: str, emulated: bool = False
    ) -> None:
        self.clock = clock
        self.driver = driver
        self.device = f"The {driver} {kind} on {port}"
        self._transport = transport
        self._port = port
        self._emulated = emulated
        self._buffer = b""
        self._sent = b""

    def identify(self, model: str, serial: str = "", firmware: str = "") -> Identity:
        return Identity(self.driver, model, serial, firmware, self._port, self._emulated)

    def failure(self, problem: str, remedy: str) -> DeviceError:
        return DeviceError(f"{self.device} {problem}. {remedy}")

    def garbled(self, reply: bytes | str) -> Glitch:
        return Glitch(f"answered {_shown(self._sent)} with {_shown(reply)}, which makes no sense")

    def send(self, command: bytes, *, gap_s: float = 0.0) -> None:
        """Send a command, a byte at a time if there is a gap. What came before it cannot be its answer, and goes."""
        self._receive(0.0)
        self._buffer, self._sent = b"", command
        with self._connected():
            if not gap_s:
                self._transport.write(command)
                return
            for byte in command:
                self.clock.sleep(gap_s)
                self._transport.write(bytes([byte]))

    def expect(self, pattern: bytes, timeout_s: float = REPLY_S) -> re.Match[bytes]:
        """Read until a regular expression is found, and consume everything up to its end."""
        deadline_s = self.clock.now_s() + timeout_s
        expired = False
        while (found := re.search(pattern, self._buffer, re.DOTALL)) is None:
            if expired or len(self._buffer) > _LONGEST_REPLY:
                heard = f", but sent {_shown(self._buffer)}" if self._buffer.strip() else ""
                raise Glitch(f"gave no full answer to {_shown(self._sent)} within {timeout_s:.3g} s{heard}")
            left_s = deadline_s - self.clock.now_s()
            expired = left_s <= 0
            self._buffer += self._receive(max(left_s, 0.0))
        self._buffer = self._buffer[found.end() :]
        return found

    def line(self, timeout_s: float = REPLY_S) -> str:
        """The first line of a reply, without the stray bytes that may come before it."""
        return self.text(self.expect(rb"\A[^!-~]*+([^\r\n]+)[\r\n]", timeout_s)[1])

    def row(self) -> str:
        """The next line of a table. Here a stray byte may have replaced a sign or a digit, so none is let through."""
        return self.text(self.expect(rb"\A[\r\n ]*+([^\r\n]+)[\r\n]")[1])

    def text(self, reply: bytes) -> str:
        if any(byte in NOISE for byte in reply.translate(None, b"\t\r\n")):
            raise self.garbled(reply)
        return reply.decode("ascii").strip()

    def number(self, text: str) -> float:
        if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(float(text)):
            raise self.garbled(text)
        return float(text)

    def integer(self, text: str) -> int:
        value = self.number(text)
        if not value.is_integer():
            raise self.garbled(text)
        return int(value)

    def drain(self, quiet_s: float = 0.1) -> bytes:
        """Consume and return all that comes until the line has been quiet for a while."""
        drained, self._buffer = self._buffer, b""
        start_s = heard_s = self.clock.now_s()
        while (left_s := heard_s + quiet_s - self.clock.now_s()) > 0:
            if arrived := self._receive(left_s):
                drained, heard_s = drained + arrived, self.clock.now_s()
            if heard_s - start_s > _LONGEST_DRAIN_S or len(drained) > _LONGEST_REPLY:
                raise Glitch("keeps sending without being asked")
        return drained

    def expect_end(self) -> None:
        """Check that a counted table has no more rows: one too many means that those before are out of place."""
        if extra := self.drain(0.05).strip(NOISE + b" "):
            raise Glitch(f"sent more than was due after {_shown(self._sent)}: {_shown(extra)}")

    def close(self) -> None:
        self._transport.close()

    def _receive(self, timeout_s: float) -> bytes:
        with self._connected():
            return self._transport.read(timeout_s)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self.failure(
                f"lost its connection ({error})", "Check its cable and power, plug it in again, and run again."
            ) from error


def _shown(data: bytes | str) -> str:
    data = data.encode() if isinstance(data, str) else data
    data = data.strip(b"\r\n") or data
    return repr(data[:60])[1:] + ("..." if len(data) > 60 else "")
