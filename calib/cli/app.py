"""The `calib` command: gathers the commands, and turns errors into one message and an exit status."""

import pkgutil
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module
from tempfile import NamedTemporaryFile
from typing import Annotated

import typer

from calib.cli import commands
from calib.cli.arguments import check_repeats, show_flags_plainly
from calib.cli.groups import GROUPS
from calib.cli.output import encode_readably, show_error, show_warning
from calib.errors import CalibWarning, DeviceError, InputError, MeasurementError
from calib.version import __version__
from drivers.errors import DriverInputError

BAD_INPUT, DEVICE_FAULT, OUR_FAULT, INTERRUPTED, PIPE_CLOSED = 2, 3, 70, 130, 141
_LEADING = ("demo", "evaluate", *GROUPS)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"calib {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def calib(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Measure a camera or scanner, design its filters, and prove them on fresh captures. Try `calib demo`."""

    # The help lists its panels in the order of their first commands.
    for module in sorted(pkgutil.iter_modules(commands.__path__), key=lambda found: found.name not in _LEADING):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", CalibWarning)
        warnings.showwarning = lambda message, *_, **__: show_warning(str(message))
        try:
            command = typer.main.get_command(build_app())
            show_flags_plainly(command)
            check_repeats(command, arguments)
            command(list(arguments), prog_name="calib")
        except SystemExit as stop:
            # Typer and Rich end these two with status 1, which here is a verdict.
            if isinstance(stop.__context__, OSError):
                return PIPE_CLOSED
            if isinstance(stop.__context__, typer.Abort):
                return INTERRUPTED
            return stop.code if isinstance(stop.code, int) else 0
        except (InputError, MeasurementError, DriverInputError) as error:
            show_error(str(error))
            return BAD_INPUT
        except DeviceError as error:
            show_error(str(error))
            return DEVICE_FAULT
        except OSError as error:
            show_error(f"{error.filename}: {error.strerror}." if error.filename else str(error))
            return BAD_INPUT
        except MemoryError:
            show_error(
                "The computer ran out of memory. Close other programs, or use a smaller image, region or --grid. "
                "Readings that were already stored are safe."
            )
            return BAD_INPUT
        except RecursionError:
            show_error("One of the files is nested too deeply to be read.")
            return BAD_INPUT
        except KeyboardInterrupt:
            return INTERRUPTED
    return 0


def main() -> None:
    encode_readably(sys.stdout, sys.stderr)
    for name in ("SIGTERM", "SIGHUP"):  # Stop as for Ctrl-C, which closes shutters; unless started under nohup.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        status = run(sys.argv[1:])
    except Exception as error:  # Left to Python, it would end with status 1, as a filter that fails does.
        show_error(f"calib has a fault, so there is no result ({type(error).__name__}: {error}).{_keep_details()}")
        status = OUR_FAULT
    sys.exit(status)


def _keep_details() -> str:
    try:
        with NamedTemporaryFile("w", encoding="utf-8", errors="replace", prefix="calib-fault-", delete=False) as file:
            file.write(f"calib {__version__}, {sys.platform}, Python {sys.version}\n{traceback.format_exc()}")
    except OSError:
        return ""
    return f" Please send us {file.name}."
