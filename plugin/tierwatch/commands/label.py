import argparse

from tierwatch.commands.options import add_results, open_results
from tierwatch.terminal import say
from tierwatch.times import Clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", help="the incident; the start of its id is enough")
    parser.add_argument("verdict", nargs="?", choices=("false", "real"), help="what is marked false twice stops paging")
    parser.add_argument("--severity", choices=("normal", "low", "medium", "high"), help="what it should be")
    parser.add_argument("--note", help="shown with this incident and with later ones like it")
    add_results(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.incidents.labelling import label

    incident = label(open_results(args), args.id, Clock().now(), args.verdict, args.severity, args.note)
    say(f"Labelled {incident['event']['id']}: {incident['message']}")
