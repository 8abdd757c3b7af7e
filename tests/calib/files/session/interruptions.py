"""Stops a sweep at seeded points, resumes it, and prints what survived. A process of its own, so that it can fork."""

import json
import os
import random
import resource
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import calib

how, bench, folder = sys.argv[1:]
session, log = Path(folder, "session"), Path(folder, "progress")
calib.Sensitivity.plot = lambda *_, **__: None  # Or most stops would fall in matplotlib, after the last reading.


def sweep(**options):
    return calib.measure_sensitivity(session, bench=bench, grid="420:620:40", **options)


def rows(statement):
    if not (session / "session.db").exists():
        return []
    with closing(sqlite3.connect(session / "session.db")) as database:
        made = database.execute("SELECT name FROM sqlite_master WHERE name = 'reading'").fetchall()
        return database.execute(statement).fetchall() if made else []


def counting_calls(stop_at, stop_with):
    calls = count()

    def hook(frame, event, _):
        if event == "c_return" and next(calls) == stop_at:
            os.kill(os.getpid(), stop_with)

    sys.setprofile(hook)
    return calls


def trial(sabotage, steps_left=None):
    """Calls `sabotage` before the sweep, or when it has that many steps left."""
    shutil.rmtree(session)
    log.write_text("0")
    if (child := os.fork()) == 0:
        status = 1
        try:
            with log.open("a", buffering=1) as file:

                def progress(task, done, total):
                    file.write(f"\n{done}")
                    if total - done == steps_left:
                        sabotage()

                if steps_left is None:
                    sabotage()
                sweep(progress=progress)
            status = 0
        except calib.InputError:
            status = 2
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    before = rows("SELECT * FROM reading ORDER BY id")
    curves = sweep(resume=True).curves
    return {
        "status": status,
        "reported": int(log.read_text().split()[-1]),
        "before": len(before),
        "kept": rows("SELECT * FROM reading ORDER BY id")[: len(before)] == before,
        "sound": rows("PRAGMA integrity_check") == [("ok",)],
        "runs": len(rows("SELECT id FROM run")),
        "peak_nm": curves.wavelength_nm[curves.values.argmax(axis=0)].tolist(),
    }


sweep()
if how == "signals":
    shutil.rmtree(session)
    calls = counting_calls(-1, 0)
    sweep()
    sys.setprofile(None)
    points = random.Random(0).sample(range(next(calls)), 50)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    stops = zip(points, [signal.SIGKILL, signal.SIGINT] * 25, strict=True)
    trials = [trial(lambda stop=stop: counting_calls(*stop)) for stop in stops]
else:  # No file can grow: while the tables are made, at the first of the 4 darks, and at the spectrum before it.
    trials = [trial(lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)), left) for left in (None, 4, 5)]
print(json.dumps(trials))
