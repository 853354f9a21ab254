"""The entry point: parse, dispatch, and turn a user's mistake into a message."""

import io
import signal
import sys
import tempfile
import traceback
from collections.abc import Sequence

from odebias._cli.parser import build_parser
from odebias._errors import Problem, UserError
from odebias._workflow.failure_logs import bug
from odebias._workflow.server_lifetime import Server, wants_server


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    parser = build_parser()
    options = parser.parse_args(words[:split])
    options.snakemake = words[split + 1 :]
    if options.command is None:
        parser.print_help()
        return 0
    if options.snakemake and options.command not in ("run", "calibrate"):
        parser.error("only 'run' and 'calibrate' pass what follows -- to Snakemake")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name such as β on a terminal that lacks it
    # A job writes atomically, so it may simply die when a cluster cancels it.
    previous = signal.signal(signal.SIGTERM, signal.SIG_DFL if options.command == "job" else signal.default_int_handler)
    options.server = Server()
    try:
        if options.command in ("run", "calibrate") and not options.dry_run and wants_server(options.snakemake):
            options.server.start()
        from odebias._cli.commands import COMMANDS

        COMMANDS[options.command](options)
    except UserError as error:
        print(error, file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 1
    except OSError as error:
        remedy = "Check the path, its permissions and the free space."
        print(Problem(error.strerror or str(error), remedy, str(error.filename or "")), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to go on.", file=sys.stderr)
        return 130
    except Exception as error:
        if options.command == "job":
            raise  # into the job's log, where the run finds it
        print(_record_bug(error), file=sys.stderr)
        return 1
    finally:
        options.server.close()
        signal.signal(signal.SIGTERM, previous)
    return 0


def _record_bug(error: Exception) -> Problem:
    with tempfile.NamedTemporaryFile("w", prefix="odebias-", suffix=".log", delete=False) as log:
        traceback.print_exception(error, file=log)
    return bug("The command", f"{type(error).__name__}: {error}", log.name)
