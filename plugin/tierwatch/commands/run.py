import argparse

from tierwatch.commands.options import add_config, instant, read_config
from tierwatch.errors import ConfigError
from tierwatch.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--once", action="store_true", help="catch up and exit")
    parser.add_argument("--since", metavar="TIME", help="where a stream's first run starts: a time, or an age like 30d")
    parser.add_argument("--until", metavar="TIME", help="score no window that ends after this")
    parser.add_argument("--dry-run", action="store_true", help="run once, write nothing, and print the incidents")
    parser.add_argument("--relearn", action="store_true", help="with --once: discard the saved models and start over")


def run(args: argparse.Namespace) -> int:
    from tierwatch.cluster.client import Cluster
    from tierwatch.incidents.display import print_incidents
    from tierwatch.incidents.summary import build_incidents
    from tierwatch.worker.cycle import Worker
    from tierwatch.worker.logs import start_logging
    from tierwatch.worker.service import serve, stop_on_signals

    config = read_config(args)
    since, until = instant(args.since, "--since", config.timezone), instant(args.until, "--until", config.timezone)
    if not config.streams:
        raise ConfigError("the config has no streams; `tierwatch init --url URL` finds them")
    if since is not None and until is not None and until <= since:
        raise ConfigError("--until must be after --since")
    if args.relearn and not (args.once or args.dry_run):
        raise ConfigError("--relearn needs --once, or every restart would discard the models again")
    config.cluster.authorization()
    config.alerts.webhook()
    start_logging(config.worker.log_format)
    with stop_on_signals() as clock:
        if not (args.once or args.dry_run):
            serve(config, clock, since, until)
            return 0
        worker = Worker(config, Cluster.connect(config.cluster, clock, patient=True), clock, clock.stop.is_set)
        outcomes = worker.cycle(since, until, args.dry_run, args.relearn)
    if args.dry_run:
        anomalies = [found for outcome in outcomes for found in outcome.progress.unwritten_anomalies]
        ends = {item.stream: item.progress.checkpoint.scored_until for item in outcomes if item.progress.checkpoint}
        print_incidents(build_incidents(anomalies, config, config.streams, ends), 50)
        say("This was a dry run: nothing was written, and nobody was told.")
    return max((outcome.exit_status for outcome in outcomes), default=0)
