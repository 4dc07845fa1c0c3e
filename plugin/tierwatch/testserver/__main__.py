"""`python -m tierwatch.testserver [NAME]` runs a throw-away server until it is interrupted."""

import argparse
import contextlib
import signal
import sys

from tierwatch.terminal import warn
from tierwatch.testserver import DISTRIBUTIONS, ServerUnavailable, launch


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tierwatch.testserver", description=__doc__)
    parser.add_argument("name", nargs="?", choices=DISTRIBUTIONS, default="opensearch-3")
    parser.add_argument("--heap", default="1g", help="Java heap size (default: 1g)")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            contextlib.suppress(KeyboardInterrupt),
            launch(args.name, args.heap, short_lived=False, on_note=warn) as server,
        ):
            print(server.url, flush=True)
            signal.pause()
    except ServerUnavailable as error:
        warn(error)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
