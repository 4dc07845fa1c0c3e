import argparse
from pathlib import Path

from tierwatch.commands.options import add_period, add_results, open_results, read_period
from tierwatch.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results(parser)
    add_period(parser)
    parser.add_argument(
        "--out", type=Path, metavar="F", help="a file or folder (default: report.html here, or in --from)"
    )


def run(args: argparse.Namespace) -> None:
    from tierwatch.report.page import write_results_report

    results, period = open_results(args), read_period(args)
    path = args.out or args.results or Path()
    if path.is_dir() or not path.suffix:
        path /= "report.html"
    path.parent.mkdir(parents=True, exist_ok=True)
    title = args.results.resolve().name if args.results else "Stored results"
    write_results_report(path, results, title, period)
    say(f"Report: {path}")
