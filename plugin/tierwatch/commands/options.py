"""Options that several commands share."""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tierwatch.errors import ConfigError
from tierwatch.times import END_OF_TIME, Clock, Period, check_window, from_iso, parse_duration, time_zone

if TYPE_CHECKING:
    from tierwatch.config.schema import Config
    from tierwatch.results import Results
    from tierwatch.store.store import Store

_USUAL_PATHS = (Path("tierwatch.yml"), Path("/etc/tierwatch/tierwatch.yml"))


def add_config(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    default = "none is needed" if optional else f"default: $TIERWATCH_CONFIG, {' or '.join(map(str, _USUAL_PATHS))}"
    parser.add_argument("--config", type=Path, metavar="F", help=f"the config file ({default})")
    parser.set_defaults(config_optional=optional)


def add_results(parser: argparse.ArgumentParser) -> None:
    """For commands that work on stored results; see `open_results`."""
    add_config(parser)
    parser.add_argument(
        "--from",
        dest="results",
        type=Path,
        metavar="DIR",
        help="use the output folder of `analyze` or `demo` instead of the cluster",
    )


def open_results(args: argparse.Namespace) -> "Results":
    """The results that the options of `add_results` name."""
    if args.results:
        from tierwatch.results.folder import FolderResults

        return FolderResults(args.results)
    return open_store(read_config(args)).results


def open_store(config: "Config") -> "Store":
    from tierwatch.cluster.client import Cluster
    from tierwatch.results.indexed import IndexedResults
    from tierwatch.store.store import Store

    return Store(IndexedResults(Cluster.connect(config.cluster), config.prefix))


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", metavar="TIME", help="a time (UTC unless it has an offset), or an age: 7d")
    parser.add_argument("--until", metavar="TIME")


def read_period(args: argparse.Namespace) -> Period | None:
    since, until = instant(args.since, "--since", "UTC"), instant(args.until, "--until", "UTC")
    if since is None and until is None:
        return None
    return Period(0 if since is None else since, END_OF_TIME if until is None else until)


def read_config(args: argparse.Namespace, **overrides: Any) -> "Config":
    """The config that the options name. Overrides that are None are ignored."""
    from tierwatch.config.loader import load_config

    return load_config(config_path(args), **{key: value for key, value in overrides.items() if value is not None})


def config_path(args: argparse.Namespace) -> Path | None:
    path = args.config
    if path is None and not getattr(args, "config_optional", False):
        path = os.environ.get("TIERWATCH_CONFIG") or next((path for path in _USUAL_PATHS if path.exists()), None)
        if path is None:
            raise ConfigError("no config found; pass --config F, or write one with `tierwatch init --url URL`")
    return path and Path(path)


def window(text: str) -> int:
    try:
        return check_window(parse_duration(text), "it")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def instant(text: str | None, option: str, zone: str) -> int | None:
    """The value of a time option: an age such as `7d`, or a time, which without an offset is in `zone`."""
    if text is None:
        return None
    with suppress(ValueError):
        return max(0, int(Clock().now()) - parse_duration(text))
    try:
        return int(from_iso(text, time_zone(zone)))
    except ValueError as error:
        raise ConfigError(f"{option}: {error}") from None
