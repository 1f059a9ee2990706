"""The command line: how a command starts and ends."""

import errno
import os
import sys
import threading
from io import TextIOWrapper
from typing import NoReturn

from quaytwin import package_names

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def exit_status(arguments: list[str]) -> int:
    try:
        package_names.check("twin", "controller", "adapters", "simulators")
    except package_names.NameTaken as error:
        print(f"quaytwin: {error}", file=sys.stderr)
        return 2
    from twin.errors import InputError, WorkFailed

    try:
        try:
            from quaytwin.cli.commands import app  # here, since Ctrl-C may come while it loads

            app(arguments, prog_name="quaytwin")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return 130
    except (InputError, WorkFailed) as error:
        print(f"quaytwin: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        if error.errno in _NO_ROOM:
            where = error.filename or "the output"
            print(f"quaytwin: Cannot write {where}: {error.strerror}.", file=sys.stderr)
        elif error.errno != errno.EPIPE:
            raise
        return 1
    return 0


def main() -> NoReturn:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a locale may lack the letters of an id
    status = exit_status(sys.argv[1:])
    if threading.active_count() > 1:
        # A thread may be deep in the compiler or a search, which cannot be told to stop.
        os._exit(status)
    # Python would try once more, and with a traceback, to write what stdout has refused.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(status)
