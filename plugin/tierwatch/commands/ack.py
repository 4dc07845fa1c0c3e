import argparse

from tierwatch.commands.options import add_results, open_results
from tierwatch.terminal import say
from tierwatch.times import Clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", help="the incident; the start of its id is enough")
    parser.add_argument("--note", help="kept with the acknowledgement")
    add_results(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.store.store import Store
    from tierwatch.store.triage import acknowledge

    incident = acknowledge(Store(open_results(args)), args.id, Clock().now(), args.note)
    say(f"Acknowledged {incident.id}: {incident.message}")
    if incident.status == "open":
        say("Reminders stop. You will still be told if it spreads, gets worse or ends.")
