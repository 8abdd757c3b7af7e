"""X-Rite i1Pro and ColorMunki spectrometers, through ArgyllCMS's spotread.

The dialogue follows `spectro/spotread.c` of ArgyllCMS by Graeme Gill. The program runs for as long as the device is
open, since each start asks for a calibration.
"""

import os
import re
import subprocess
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt
from serial.tools import list_ports

from drivers.errors import DeviceError, DriverInputError
from drivers.prompts import ATTEMPTS, Prompter
from drivers.protocols import Identity, SpectrumReading
from drivers.registry import Context, Driver, Options
from drivers.surroundings import locate, require_program

READY, CALIBRATE, RETRY = "key to take a reading:", "Esc or Q to abort", "key to retry"
SPECTRUM = re.compile(r"Spectrum from (\S+) to (\S+) nm in (\d+) steps\s+(.*)")
_PROMPT = re.compile(rf"({READY}|{RETRY}[^\n]*:|{CALIBRATE}[^\n]*:)\s*\Z")
_LISTED = re.compile(r"^ +(\d+) = '(.*\(.+\))'$", re.MULTILINE)  # A bare serial port has no model in brackets.
_REFLECTANCE = "reflectance"
_MODES = {  # The flags, and the factor from what spotread prints (percent or milliwatts) to the unit.
    "emission": (["-e"], 1e-3, "W/(sr m2 nm)"),
    "telephoto": (["-p"], 1e-3, "W/(sr m2 nm)"),
    "ambient": (["-a"], 1e-3, "W/(m2 nm)"),
    _REFLECTANCE: ([], 1e-2, "reflectance"),
}
_FALLBACK = re.compile(r"Defaulting to (\w+) measurement|Will use (emissive) mode instead")
_COLORMUNKI = re.compile(r"munki|i1 ?studio", re.IGNORECASE)
_COLORMUNKI_FROM_NM = {_REFLECTANCE: 420.0, "light": 400.0}
"""In high resolution, Argyll's `spectro/munki_imp.c` fills the noisy bands below these with copies of one value."""
_MISREADS = 3
_REMEDY = "Check its cable, close any other program that uses it, and see that `spotread -?` lists it."


class SpotreadOptions(Options):
    mode: Literal["emission", "telephoto", "ambient"] = "emission"
    instrument: PositiveInt | None = None
    high_resolution: bool = False
    program: str = Field("spotread", min_length=1)
    timeout_s: float = Field(60.0, gt=0, le=86_400)


class _Ended(DeviceError):
    """The program has ended."""


class _Running:
    """The program, and what it has printed since it was last sent a key."""

    def __init__(self, command: list[str], device: str, timeout_s: float) -> None:
        self._device, self._timeout_s = device, timeout_s
        # Looking for instruments, Argyll writes to serial ports, and a filter wheel would take that for a move.
        ports = ";".join(port.device for port in list_ports.comports())
        environment = {"ARGYLL_EXCLUDE_SERIAL_SCAN": ports, **os.environ, "ARGYLL_NOT_INTERACTIVE": "1"}
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                command, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment
            )
        except OSError as error:
            raise DeviceError(f"{device} cannot be run ({error}). Install ArgyllCMS again.") from error
        self._printed: SimpleQueue[bytes] = SimpleQueue()
        self.text = ""
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            for piece in iter(lambda: output.read(4096), b""):
                self._printed.put(piece)
        self._printed.put(b"")

    def prompt(self) -> str:
        """Wait until it asks for a key, and return that last line."""
        deadline_s = time.monotonic() + self._timeout_s
        while not (found := _PROMPT.search(self.text)) or not self._printed.empty():
            try:
                piece = self._printed.get(timeout=max(deadline_s - time.monotonic(), 0))
            except Empty:
                raise self.failure(f"did not answer within {self._timeout_s:g} s (timeout_s)") from None
            if not piece:
                self._printed.put(piece)
                raise _Ended(str(self.failure("stopped")))
            self.text += piece.decode(errors="replace").replace("\r", "")
        return found[1]

    def press(self, key: str = " ") -> None:
        assert self._process.stdin is not None
        self.text = ""
        with suppress(OSError, ValueError):  # If it has ended, its last words say why.
            self._process.stdin.write(f"{key}\n".encode())

    def failure(self, problem: str) -> DeviceError:
        said = " ".join(self.text.split())[-300:]
        return DeviceError(f"{self._device} {problem}{f', saying {said!r}' if said else ''}. {_REMEDY}")

    def stop(self) -> None:
        """It asks a second time before it quits. Left to end by itself, it releases the instrument."""
        try:
            for patience_s in (0.3, 2.0):
                if self._process.poll() is None:
                    self.press("q")
                    with suppress(subprocess.TimeoutExpired):
                        self._process.wait(patience_s)
        finally:
            self._process.kill()
            self._process.wait()
            assert self._process.stdin is not None
            self._process.stdin.close()
            self._listener.join(2.0)


class Spotread:
    def __init__(self, options: SpotreadOptions, context: Context) -> None:
        self._options = options
        self._operator = Prompter(f"The spotread instrument {options.instrument or ''}".rstrip(), context)
        is_path = "/" in options.program or "\\" in options.program
        name = str(locate(context.folder, options.program).absolute()) if is_path else options.program
        self._program = require_program(name, "spotread", "ArgyllCMS (the package argyll on Debian)")
        self._running: _Running | None = None
        self._mode, self._is_fine = "", False
        greeting = self._start(options.mode).text
        model, serial, firmware = (
            found[1].strip() if (found := re.search(rf"{label}:[ \t]*(.*)", greeting, re.IGNORECASE)) else ""
            for label in ("Instrument Type", "Serial Number", "Firmware version")
        )
        self._identity = Identity("spotread", model or "ArgyllCMS instrument", serial, firmware, "USB")

    def _start(self, mode: str) -> _Running:
        if self._running is None or mode != self._mode:
            self.close()
            options = self._options
            flags = ["-v", "-s", "-c", str(self._find()), *_MODES[mode][0], *["-H"] * options.high_resolution]
            self._running = _Running([self._program, *flags], self._operator.device, options.timeout_s)
            self._mode = mode
            try:
                self._running.prompt()
                self._read_greeting(self._running.text)
            except BaseException:
                self.close()
                raise
        return self._running

    def _read_greeting(self, text: str) -> None:
        """Where an instrument lacks what was asked for, spotread says so here and carries on without it."""
        if found := _FALLBACK.search(text):
            raise DriverInputError(
                f"{self._operator.device} has no {self._mode} mode, and would measure in {found[1] or found[2]} mode "
                "instead. Use an instrument that has, such as an i1Pro."
            )
        self._is_fine = self._options.high_resolution and "high resolution ignored" not in text

    def _find(self) -> int:
        """The instrument's number in spotread's list, which also has every serial port.

        Were it unplugged, its usual number would be one of those, and another device would get its commands.
        """
        device, wanted = self._operator.device, self._options.instrument
        usage = _Running([self._program, "-?"], device, self._options.timeout_s)
        try:
            with suppress(_Ended):
                usage.prompt()
            listing = usage.text  # Stopping it presses a key, which clears the text.
        finally:
            usage.stop()
        if "listno" not in listing:  # A wrapper script may pass nothing on.
            if wanted is None:
                raise DeviceError(f"{device} lists no ports. In the bench file, set instrument to its number.")
            return wanted
        found = {int(number): name for number, name in _LISTED.findall(listing)}
        if wanted in found or (wanted is None and len(found) == 1):
            return wanted or next(iter(found))
        if not found:
            raise DeviceError(f"{device} was not found. Plug it in. {_REMEDY}")
        listed = "; ".join(f"{number} for {name}" for number, name in found.items())
        raise DeviceError(f"{device} cannot be chosen. In the bench file, set instrument to {listed}.")

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        running, self._running = self._running, None
        if running is not None:
            running.stop()

    def measure(self) -> SpectrumReading:
        return self._read(self._options.mode)

    def prepare_reflectance(self) -> None:
        self._calibrate(self._start(_REFLECTANCE))

    def measure_reflectance(self) -> SpectrumReading:
        return self._read(_REFLECTANCE)

    def _read(self, mode: str) -> SpectrumReading:
        running = self._start(mode)
        try:
            for _ in range(_MISREADS):
                if self._calibrate(running):
                    self._operator.instruct("Put the instrument back in its measuring position, on or at the target")
                running.press()  # This also drops a reading that its own button took, perhaps of something else.
                prompt = running.prompt()
                if found := SPECTRUM.search(running.text):
                    return self._spectrum(found, mode, running)
                failure = running.failure("gave no spectrum")
                if "wrong position" in running.text:
                    self._operator.instruct(f"Turn the instrument's dial to its position for {mode}")
                elif RETRY in prompt:
                    running.press()
                    running.prompt()  # Two keys in a row would be read as one.
            raise failure
        except BaseException:
            self.close()  # A reading that is still under way must not be taken for the next.
            raise

    def _calibrate(self, running: _Running) -> bool:
        """Lead the operator through any calibration that is due, and return whether there was one."""
        for asked in range(2 * ATTEMPTS):
            prompt = running.prompt()
            if READY in prompt:
                return asked > 0
            words = re.split(r",?\s*(?:and then )?[Hh]it (?:any|Esc)", running.text.rpartition("before continuing")[2])
            request = " ".join(words[0].split()).rstrip(",.")
            self._operator.instruct(f"{request}. Put that right" if RETRY in prompt else f"To calibrate: {request}")
            running.press()
        raise running.failure("could not be calibrated")

    def _spectrum(self, found: re.Match[str], mode: str, running: _Running) -> SpectrumReading:
        try:
            wavelength_nm = np.linspace(float(found[1]), float(found[2]), int(found[3]))
            values = np.array(found[4].split(","), dtype=np.float64)
        except ValueError:
            raise running.failure("printed a spectrum that cannot be read") from None
        if values.shape != wavelength_nm.shape or not np.isfinite(values).all():
            raise running.failure("printed an incomplete spectrum")
        _, factor, unit = _MODES[mode]
        settings: dict[str, str | bool] = {"mode": mode, "high_resolution": self._is_fine}
        if self._is_fine and _COLORMUNKI.search(self._identity.model):
            measured = wavelength_nm.round(2) >= _COLORMUNKI_FROM_NM.get(mode, _COLORMUNKI_FROM_NM["light"])
            wavelength_nm, values = wavelength_nm[measured], values[measured]
        return SpectrumReading(wavelength_nm, factor * values, unit, settings)


SPOTREAD = Driver("radiometer", "spotread", "i1Pro and ColorMunki, through ArgyllCMS", SpotreadOptions, Spotread)
