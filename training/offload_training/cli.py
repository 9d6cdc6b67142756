"""The entry point of `edge-offload`: how it ends on a mistake or on Ctrl-C."""

import logging
import signal
import sys
import warnings
from typing import Any

__all__ = ["main"]


def main() -> None:
    """Runs the command line. A user's mistake gets one message and exit status 2."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        logging.disable()  # libraries would report the workers that now stop
        raise KeyboardInterrupt

    def resend_lost_interrupt(lost: Any) -> None:
        # Python drops an exception that is raised in a callback, as numba's compiler makes many.
        if isinstance(lost.exc_value, KeyboardInterrupt):
            import _thread
            import threading

            threading.Timer(0.05, _thread.interrupt_main).start()
        elif not interrupted:
            sys.__unraisablehook__(lost)

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    sys.unraisablehook = resend_lost_interrupt
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash a legacy console
    try:
        from offload_training.commands._app import app

        app(prog_name="edge-offload")
    except BaseException as error:
        if interrupted:  # whatever a library made of it
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            print("\nInterrupted. The same command resumes a sweep or a training run.", file=sys.stderr)
            sys.exit(128 + signal.SIGINT)
        if isinstance(error, SystemExit):
            raise
        from offload_env import InputError, MissingExtraError

        if not isinstance(error, (InputError, MissingExtraError, MemoryError, OSError)):
            raise
        print(f"Error: {str(error) or 'there is not enough memory'}", file=sys.stderr)
        sys.exit(2)
