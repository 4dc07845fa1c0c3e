import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from tierwatch.commands.file_options import add_file_options, read_options
from tierwatch.commands.options import add_config, config_path, open_store, read_config, window
from tierwatch.errors import ConfigError
from tierwatch.terminal import print_table, progress_bar, say, warn
from tierwatch.times import DAY, Clock, format_duration

if TYPE_CHECKING:
    import numpy as np

    from tierwatch.config.schema import Config
    from tierwatch.documents.responses import Verdict
    from tierwatch.tuning.replay import Replayed
    from tierwatch.tuning.search import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser, optional=True)
    add_config(parser)
    parser.add_argument("--faults", type=Path, metavar="F", help="a table of past faults: start, end, stream, entity")
    parser.add_argument("--from", dest="results", type=Path, metavar="DIR", help="use the verdicts in this folder")
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="the config to write")
    parser.add_argument("--window", type=window, metavar="15m", help="the scoring step")


def run(args: argparse.Namespace) -> None:
    from tierwatch.tuning.config_file import write_config
    from tierwatch.tuning.faults import confirmed_faults, read_faults
    from tierwatch.tuning.knobs import Choice, knobs_for
    from tierwatch.tuning.replay import Replay
    from tierwatch.tuning.search import LEAST_FAULTS, search
    from tierwatch.tuning.tally import Judge

    if args.out.is_dir():
        raise ConfigError(f"--out {args.out} is a folder; name the config file to write")
    args.config_optional = bool(args.paths)
    config = read_config(args, window=args.window, timezone=args.timezone)
    faults = read_faults(args.faults, config.timezone, warn) if args.faults else []
    faults += confirmed_faults(_verdicts(args, config))
    streams = _histories(args, config)
    judge = Judge(faults, {stream.name: history.windows for stream, _, history in streams})
    if judge.left_out:
        names = ", ".join(stream.name for stream, *_ in streams[:8])
        warn(f"{judge.left_out} fault(s) lie outside the history or its streams ({names}), and are left out")
    given = {"window": args.window and format_duration(args.window), "timezone": args.timezone}
    changes: dict[tuple[str, ...], object] = {(key,): value for key, value in given.items() if value}
    if judge.fault_count < LEAST_FAULTS:
        say(
            f"Too little evidence: {judge.fault_count} known fault(s), and it takes {LEAST_FAULTS}. The settings are kept."
        )
        say("List past faults with --faults, or mark incidents with `tierwatch label ID real`.")
    else:
        replay = Replay(config, streams)
        with progress_bar("replaying", None, " choices") as bar:

            def tally(choice: Choice) -> "np.ndarray":
                bar.update()
                return judge.tally(replay.incidents(choice))

            outcome = search(knobs_for(config, [stream for stream, *_ in streams]), tally)
        tuned = {knob.path: knob.spelled(value) for knob, value in outcome.choice.items() if value != knob.present}
        days = max(len(history.windows) * history.windows.step for *_, history in streams) / DAY
        _print(outcome, days, "streams" if judge.is_by_stream else "stretches of time")
        if tuned and outcome.holds_up:
            say("Changed: " + ", ".join(f"{'.'.join(path)}: {value}" for path, value in tuned.items()))
            changes |= tuned
        else:
            say("Too little evidence that any change would do better on other faults. The settings are kept.")
    write_config(args.out, config_path(args), changes)
    say(f"Wrote {args.out}")


def _verdicts(args: argparse.Namespace, config: "Config") -> list["Verdict"]:
    from tierwatch.results.folder import FolderResults
    from tierwatch.store.store import Store

    if args.results:
        return Store(FolderResults(args.results)).verdicts()
    return [] if args.paths else open_store(config).verdicts()


def _histories(args: argparse.Namespace, config: "Config") -> list["Replayed"]:
    from tierwatch.engine.span import find_history
    from tierwatch.files.streams import Streams, open_streams

    streams: Streams = []
    if args.paths:
        streams = open_streams(args.paths, read_options(args), config, warn, args.window is not None)
    elif not config.streams:
        raise ConfigError("give files to replay, or a config with streams")
    else:
        from tierwatch.cluster.client import Cluster
        from tierwatch.cluster.source import ClusterSource

        cluster = Cluster.connect(config.cluster, patient=True)
        for stream in config.streams:
            source = ClusterSource(cluster, stream)
            source.check()
            streams.append((stream, source))
    now = Clock().now()
    return [(stream, source, history) for stream, source in streams if (history := find_history(stream, source, now))]


def _print(outcome: "Outcome", days: float, parts: str) -> None:
    from tierwatch.tuning.tally import f1

    def figures(tallies: "np.ndarray") -> tuple[str, ...]:
        caught, faults, other = tallies.sum(axis=0)
        return f"{caught} of {faults}", str(other), f"{(caught + other) / days:.2f}", f"{f1(tallies):.2f}"

    columns = ("CAUGHT", "OTHER PAGES", "PAGES A DAY", "F1")
    rows = []
    for trial in outcome.trials:
        marks = ["present"] * (trial.value == trial.knob.present) + ["best"] * (
            trial.value == outcome.choice[trial.knob]
        )
        rows.append(
            (".".join(trial.knob.path), trial.knob.spelled(trial.value), *figures(trial.tallies), ", ".join(marks))
        )
    say("On all the history, each setting with the best of those above it:")
    print_table(("SETTING", "VALUE", *columns, ""), rows)
    say()
    say(f"Cross-validated, on {parts} that the choosing did not see:")
    print_table(("", *columns), [("present", *figures(outcome.present)), ("tuned", *figures(outcome.held_out))])
    say()
