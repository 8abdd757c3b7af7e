"""Stands in for spotread with an i1Pro: a program that prints what ArgyllCMS's spectro/spotread.c prints.

It reads what it sees from `sees.txt` beside it, one value per band, and its mishaps from `mishaps.txt`.
"""

import os
import sys

PHRASES = {
    "usage": " -c listno            Set instrument port from the following list (default %d)\n",
    "port": "    %d = '%s'\n",
    "needs": "\nSpot read needs a calibration before continuing\n",
    "expired": "\n\nSpot read failed because instruments needs calibration.\n",
    "tile": "Place the instrument on its reflective white reference S/N %s,\n",
    "then": " and then hit any key to continue,\n",
    "abort": " or hit Esc or Q to abort: ",
    "dirty": "Calibration failed with '%s' (%s)\n",
    "again": "Hit any key to retry, or Esc or Q to abort:\n",
    "done": "Calibration complete\n",
    "place": "\nPlace instrument on spot to be measured,\n",
    "ready": "Hit ESC or Q to exit, instrument switch or any other key to take a reading: ",
    "misread": "\n\nSpot read failed due to misread (%s)\n",
    "position": "\n\nSpot read failed due to the sensor being in the wrong position\n(%s)\n",
    "fatal": "\n\nGot fatal error '%s' (%s)\n",
    "stopped": "\n\nSpot read stopped at user request!\n",
    "retry": "Hit Esc or Q to give up, any other key to retry:",
    "defaulting": "Defaulting to emission measurement\n",
    "coarse": "high resolution ignored - instrument doesn't support high res. mode\n",
    "munki": "Instrument Type:   ColorMunki\n",
    "spectrum": "Spectrum from %.3f to %.3f nm in %d steps\n",
}


def install(folder, mishaps=()):
    """Write the program into a folder, and return its keys for the bench file."""
    with open(__file__, encoding="utf-8") as source:  # noqa: PTH123
        (folder / "spotread").write_text(f"#!{sys.executable} -S\n{source.read()}")
    (folder / "spotread").chmod(0o755)
    (folder / "mishaps.txt").write_text(" ".join(mishaps))
    return {"program": "./spotread"}


def show(folder, values):
    (folder / "sees.txt").write_text(", ".join(f"{value:g}" for value in values))


def say(name, *values):
    print(PHRASES[name] % values, end="", flush=True)


def beside(name):
    with open(os.path.join(os.path.dirname(__file__), name)) as file:  # noqa: PTH118, PTH120, PTH123
        return file.read()


def quits():
    return os.read(0, 3)[:1] in (b"q", b"")


def calibrate(mishaps):
    while True:
        say("tile", "1001"), say("then"), say("abort")
        if quits():
            sys.exit()
        if "dirty" not in mishaps[:1]:
            return say("done")
        say(mishaps.pop(0), "Measurement misread", "White reference reading is out of tollerance"), say("again")
        if quits():
            sys.exit()


def main():
    assert os.environ["ARGYLL_NOT_INTERACTIVE"]
    mishaps = beside("mishaps.txt").split()
    ports = ["/dev/bus/usb/001/004 (X-Rite i1 Pro 2)"] * ("unplugged" not in mishaps) + ["/dev/ttyUSB0"]
    if "-?" in sys.argv:
        return say("usage", 1), [say("port", *port) for port in enumerate(ports, 1)]
    assert "-s" in sys.argv
    assert "i1" in ports[int(sys.argv[sys.argv.index("-c") + 1]) - 1], "it wrote to a serial port"
    kind = mishaps.pop(0) if mishaps[:1] in (["munki"], ["monitor"]) else "i1"  # An i1 Monitor has no lamp.
    is_reflective, is_fine = not {"-e", "-p", "-a"} & set(sys.argv), "-H" in sys.argv and kind != "monitor"
    say("munki") if kind == "munki" else print("Instrument Type:   X-Rite i1 Pro 2")
    print("Serial Number:     1001\nFirmware version:  502")
    if kind == "monitor" and is_reflective:
        say("defaulting")
    if "-H" in sys.argv and not is_fine:
        say("coarse")
    print("Init instrument success !")
    say("needs"), calibrate(mishaps)
    while True:
        say("place"), say("ready")
        if quits():
            return say("stopped"), say("retry"), quits()
        match mishaps.pop(0) if mishaps else "":
            case "expired":
                say("expired"), calibrate(mishaps)
            case "misread":
                say("misread", "Sensor is saturated"), say("retry")
                if quits():
                    return None
            case "position":
                say("position", "Sensor should be in surface position")
            case "fatal":
                return say("fatal", "Communications failure", "USB error")
            case "hang":
                os.read(0, 3)
                return None
            case _:
                values = beside("sees.txt").split(", ")
                if kind == "munki" and is_fine:  # As in spectro/munki_imp.c.
                    first = 12 if is_reflective else 6
                    values[:first] = [values[first]] * first
                say("spectrum", 380, 730, 106 if is_fine else 36)
                print(f"{', '.join(values)}\nPeak value 1.0 at (aprox.) 550.0 nm\n\n Result is XYZ: 1.0 1.0 1.0")


if __name__ == "__main__":
    main()
