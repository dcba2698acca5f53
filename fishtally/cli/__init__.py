"""The command line. It parses arguments, calls the library and prints."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence

from fishtally.errors import FishtallyWarning, InputError

__all__ = ["main"]


def _spare_address_space() -> None:
    """Under ``ulimit -v``, keep Arrow's allocator from reserving 1 GB that it may never use."""
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    from fishtally.cli.app import app

    _spare_address_space()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows code page cannot show every label.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FishtallyWarning)  # They are printed as notes.
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            words = list(sys.argv[1:] if arguments is None else arguments)
            try:
                app(words, prog_name="fishtally", obj=list(words))
            finally:
                sys.stdout.flush()
    except InputError as error:
        from fishtally.cli.output import say

        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory. Ask for fewer draws, or group by less.", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # As in `fishtally ... | head`.
        _discard_output()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _discard_output()
        print(f"Error: cannot write the output: {error.strerror}. Make room.", file=sys.stderr)
        sys.exit(2)


def _discard_output() -> None:
    """Keep Python from trying once more, at exit, to write what standard output would not take."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
