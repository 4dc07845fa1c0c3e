import argparse
from pathlib import Path

from tierwatch.commands.cluster_options import add_cluster_options, read_connection
from tierwatch.errors import ConfigError
from tierwatch.terminal import say, warn
from tierwatch.times import DAY, Clock, floor_to


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--files", action="store_true", help="analyze the site's files, with no server")
    parser.add_argument("--out", type=Path, default=Path("tierwatch-demo"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="chooses the site and its faults")
    add_cluster_options(parser, required=False)


def run(args: argparse.Namespace) -> None:
    from tierwatch import demo
    from tierwatch.config.connection import Connection
    from tierwatch.report.folder import write_folder_report
    from tierwatch.results.folder import FolderResults
    from tierwatch.simulator import plan_site
    from tierwatch.testserver import ServerUnavailable, launch

    if args.files and args.url:
        raise ConfigError("give --files or --url, not both")
    if args.seed < 0:
        raise ConfigError("--seed must be 0 or more")
    site, results = plan_site(args.seed, floor_to(Clock().now(), DAY)), FolderResults(args.out)
    if args.url:
        prefix = demo.through_cluster(site, results, read_connection(args))
        warn(f"the site and its results stay in the indices {prefix}-*")
    elif args.files:
        demo.from_files(site, results)
    else:
        try:
            server = launch(heap="1g", on_note=warn)
        except ServerUnavailable as error:
            warn(f"{error}, so the demo runs from files")
            demo.from_files(site, results)
        else:
            with server:
                demo.through_cluster(site, results, Connection(server.url))
    report = write_folder_report(results, f"simulated site {args.seed}")
    demo.print_outcome(site, results)
    demo.print_page(site, results)
    say(f"Report: {report}")
