"""Finding the stored run that `--resume` means."""

import warnings
from contextlib import suppress
from typing import Any

from calib.errors import CalibWarning, InputError
from calib.files.session.codec import decode, encode
from calib.files.session.store import Session
from calib.files.session.tables import Run
from calib.measurement.engine.procedure import Procedure
from calib.measurement.engine.record import CORRECTED, Record

_CORRECTABLE = "corners"
"""The one option that `--resume` may change, since it bears on the analysis and on no reading."""

_FORMER_DEFAULTS = {"max_shift_nm": 2.0}
"""What release 0.1 stored for options that are None now, unless they are given."""


def interrupted(session: Session, wanted: Run, kind: type[Procedure[Any]]) -> Run:
    """The newest run like `wanted`, or `wanted` itself if it never began."""
    runs = session.runs(wanted.procedure)
    latest = _changes(runs[-1], wanted, kind) if runs else []
    if latest == [_CORRECTABLE] and not wanted.from_files:
        if runs[-1].finished_at:
            warnings.warn(
                f"The frames that were finished at {runs[-1].finished_at} are read again with these corners. To take "
                "new frames, leave out --resume.",
                CalibWarning,
                stacklevel=1,
            )
        return _amended(session, runs[-1], wanted)
    for run in reversed(runs):
        if not _changes(run, wanted, kind):
            return run if run.parameters == wanted.parameters or run.from_files else _amended(session, run, wanted)
    if runs and runs[-1].finished_at is None and latest != [_CORRECTABLE]:
        raise InputError(
            f"{session.folder}: the unfinished {wanted.procedure} run had other options ({', '.join(latest)}). "
            "Repeat its command with --resume, or start again without."
        )
    return wanted


def warn_of_other_meters(record: Record, identities: dict[str, dict[str, Any]]) -> None:
    """Readings from before and after a resume are analysed together, as if one camera and radiometer took them all."""
    for kind, now in identities.items():
        before = next((item.devices[kind] for item in record.readings if kind in item.devices), now)
        was, is_now = (f"{each['model']} {each['serial']}".strip() for each in (before, now))
        if kind in ("camera", "radiometer") and was != is_now:
            warnings.warn(
                f"This run began with the {kind} {was}, and goes on with {is_now}. Unless that is the same device, "
                "its result will be wrong: start it again without --resume.",
                CalibWarning,
                stacklevel=1,
            )


def _changes(run: Run, wanted: Run, kind: type[Procedure[Any]]) -> list[str]:
    """The options that differ. A run of an earlier release is compared on those that it had."""
    stored, is_older = run.parameters, False
    changed = [key for key, value in wanted.parameters.items() if key not in stored or stored[key] != value]
    if changed:
        with suppress(InputError, TypeError, KeyError):
            is_older = encode(decode(kind, stored)) != stored
    if is_older:
        changed = [
            key
            for key in changed
            if key in stored
            and not _extends(wanted.parameters[key], stored[key])
            and not (wanted.parameters[key] is None and stored[key] == _FORMER_DEFAULTS.get(key))
        ]
    return changed + ["files"] * (run.from_files != wanted.from_files)


def _extends(new: Any, old: Any) -> bool:
    if isinstance(new, dict) and isinstance(old, dict):
        return all(key in new and _extends(new[key], value) for key, value in old.items())
    return bool(new == old)


def _amended(session: Session, run: Run, wanted: Run) -> Run:
    """The run with the options now given, so that it recomputes as it finishes. Those that it had stay on record."""
    earlier = {key: value for key, value in run.parameters.items() if wanted.parameters.get(key) != value}
    session.add_result(run, CORRECTED, "", earlier, [])
    run.parameters, run.finished_at = wanted.parameters, None
    return session.add(run)
