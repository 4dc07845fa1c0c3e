import argparse
from pathlib import Path

from tierwatch.commands.cluster_options import add_cluster_options, read_connection
from tierwatch.errors import ConfigError
from tierwatch.terminal import say, warn

_HEADER = """\
# Written by `tierwatch init`. Remove the streams that you do not want watched, and set
# `timezone` to the site's, so that daily rhythms follow its clock. Then run `tierwatch check`.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cluster_options(parser)
    parser.add_argument("--out", type=Path, default=Path("tierwatch.yml"), metavar="F", help="default: %(default)s")
    parser.add_argument("--index", default="*", metavar="PATTERN", help="look only at these indices")
    parser.add_argument("--timezone", default="UTC", metavar="Z", help="the site's (default: UTC)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    import yaml

    from tierwatch.cluster.client import Cluster
    from tierwatch.config.connection import Connection
    from tierwatch.config.loader import parse_config
    from tierwatch.onboarding.discovery import propose_streams

    if args.out.exists() and args.out.stat().st_size and not args.force:
        raise ConfigError(f"{args.out} exists; choose another --out, or pass --force to replace it")
    connection = read_connection(args)
    cluster = Cluster.connect(connection)
    streams = propose_streams(cluster, args.index, warn)
    if not streams:
        warn("found no index of logs, jobs or metrics, so the config holds one stream to edit")
        streams = [{"name": "storm", "index": "storm-*"}]
    given = {key: value for key, value in vars(connection).items() if value != getattr(Connection, key)}
    settings = {key: str(value) if isinstance(value, Path) else value for key, value in given.items()}
    text = _HEADER + yaml.safe_dump(
        {"cluster": settings, "timezone": args.timezone, "streams": streams}, sort_keys=False
    )
    parse_config(text, str(args.out))
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.write_text(text, encoding="utf-8")
    say(f"Wrote {args.out} for {cluster.info}, with the streams {', '.join(stream['name'] for stream in streams)}.")
