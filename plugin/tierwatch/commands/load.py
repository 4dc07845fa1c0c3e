import argparse

from tierwatch.commands.cluster_options import add_cluster_options, read_connection
from tierwatch.commands.file_options import add_file_options, read_options
from tierwatch.errors import ConfigError
from tierwatch.terminal import say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument("--index", required=True, metavar="NAME", help="created if it does not exist")
    add_cluster_options(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.cluster.client import Cluster
    from tierwatch.cluster.loading import load
    from tierwatch.files.streams import open_readers
    from tierwatch.records.jobs.attempts import with_attempt_ends

    if not args.index or set(args.index) & set("*, "):
        raise ConfigError("--index must be one name, not a pattern or a list")
    with open_readers(args.paths, read_options(args), warn) as readers:
        cluster = Cluster.connect(read_connection(args))
        read, created = load(cluster, args.index, (with_attempt_ends(reader.documents()) for reader in readers))
    say(f"Read {read:,} records; {created:,} were new to {args.index}.")
