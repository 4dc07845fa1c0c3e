import argparse

from tierwatch.commands.options import add_results, open_results
from tierwatch.errors import ConfigError
from tierwatch.terminal import say
from tierwatch.times import Clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", help="the incident; the start of its id is enough")
    parser.add_argument("verdict", nargs="?", choices=("false", "real"), help="what is marked false twice stops paging")
    parser.add_argument("--severity", choices=("normal", "low", "medium", "high"), help="what it should be")
    parser.add_argument("--note", help="shown with this incident and with later ones like it")
    add_results(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.incidents.verdicts import VerdictRequest
    from tierwatch.store.store import Store
    from tierwatch.store.triage import label

    try:
        request = VerdictRequest(args.id, args.verdict, args.severity, args.note)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    incident = label(Store(open_results(args)), request, Clock().now())
    say(f"Labelled {incident.id}: {incident.message}")
