import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from tierwatch.commands.file_options import add_file_options, read_options
from tierwatch.commands.options import add_config, config_path, open_store, read_config, window
from tierwatch.errors import ConfigError
from tierwatch.terminal import print_table, progress_bar, say, warn
from tierwatch.times import DAY, Clock, Period, format_duration

if TYPE_CHECKING:
    import numpy as np

    from tierwatch.config.schema import Config
    from tierwatch.documents.responses import Verdict
    from tierwatch.tuning.choosing import Comparison
    from tierwatch.tuning.knobs import Choice
    from tierwatch.tuning.replay import Replayed

_RULES_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser, optional=True)
    add_config(parser)
    parser.add_argument("--faults", type=Path, metavar="F", help="a table of past faults: start, end, stream, entity")
    parser.add_argument("--from", dest="results", type=Path, metavar="DIR", help="use the verdicts in this folder")
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="the config to write")
    parser.add_argument("--window", type=window, metavar="15m", help="the scoring step")


def run(args: argparse.Namespace) -> None:
    from tierwatch.tuning.choosing import LEAST_FAULTS, compare
    from tierwatch.tuning.config_file import write_config
    from tierwatch.tuning.faults import confirmed_faults, false_alarms, read_faults
    from tierwatch.tuning.tally import Judge

    if args.out.is_dir():
        raise ConfigError(f"--out {args.out} is a folder; name the config file to write")
    args.config_optional = bool(args.paths)
    config = read_config(args, window=args.window, timezone=args.timezone)
    faults = read_faults(args.faults, config.timezone, warn) if args.faults else []
    verdicts, streams = _verdicts(args, config), _histories(args, config)
    windows = {stream.name: history.windows for stream, _, history in streams}
    judge = Judge(faults + confirmed_faults(verdicts), windows, None if args.faults else false_alarms(verdicts))
    if judge.left_out:
        names = ", ".join(stream.name for stream, *_ in streams[:8])
        warn(f"{judge.left_out} fault(s) lie outside the history or its streams ({names}), and are left out")
    given = {"window": args.window and format_duration(args.window), "timezone": args.timezone}
    changes: dict[tuple[str, ...], object] = {(key,): value for key, value in given.items() if value}
    if judge.fault_count < LEAST_FAULTS:
        say(f"Too little evidence: {judge.fault_count} known fault(s), and it takes {LEAST_FAULTS}.")
        say("The settings are kept. List past faults with --faults, or mark incidents with `tierwatch label ID real`.")
    else:
        with progress_bar("replaying", None, " choices") as bar:
            comparison = compare(config, streams, judge, bar.update)
        days = _days_covered([history.windows.period for *_, history in streams])
        _print(comparison, days, "streams" if judge.is_by_stream else "stretches of time")
        chosen = comparison.best.choice if comparison.best else {}
        if changed := {knob: value for knob, value in chosen.items() if value != knob.present}:
            _print_changes(changed)
            changes |= {knob.path: knob.spelled(value) for knob, value in changed.items()}
        elif chosen:
            say("The config already has what this history teaches.")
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


def _days_covered(periods: list[Period]) -> float:
    """By any of them: files may be from different years."""
    seconds, until = 0, min(periods).start
    for start, end in sorted(periods):
        seconds, until = seconds + max(0, end - max(start, until)), max(until, end)
    return seconds / DAY


def _print(comparison: "Comparison", days: float, parts: str) -> None:
    from tierwatch.tuning.tally import UNJUDGED, f1

    def figures(tallies: "np.ndarray") -> tuple[str, ...]:
        caught, faults, other, unjudged = tallies.sum(axis=0)
        return f"{caught} of {faults}", str(other), f"{(caught + other + unjudged) / days:.2f}", f"{f1(tallies):.2f}"

    settings, rules = comparison.settings, comparison.rules
    columns, rows = ("CAUGHT", "FALSE PAGES", "PAGES A DAY", "F1"), []
    for trial in settings.trials:
        knob, value = trial.knob, trial.value
        marks = ["present"] * (value == knob.present) + ["best"] * (value == settings.choice[knob])
        rows.append((".".join(knob.path), knob.spelled(value), *figures(trial.tallies), ", ".join(marks)))
    if any(knob.name == "rules" and knob.present for knob in settings.choice):
        say("The config's rules may have seen this history, so they are left out of these figures.")
    if unjudged := settings.present[:, UNJUDGED].sum():
        say(f"{unjudged} incident(s) have no verdict, and count neither way. With --faults they would count as false.")
    say("On all the history, each setting with the best of those above it:")
    print_table(("SETTING", "VALUE", *columns, ""), rows)
    say()
    say(f"Cross-validated, on {parts} that the choosing did not see:")
    tested = [("present", settings.present), ("best settings", settings.held_out)]
    tested += [("learned rules", rules.held_out)] if rules else []
    print_table(("", *columns), [(name, *figures(tallies)) for name, tallies in tested])
    say()


def _print_changes(changed: "Choice") -> None:
    from tierwatch.detectors.log_rate.site_rules import sentence

    for knob, value in changed.items():
        if knob.name == "rules" and value:
            say(f"Changed: {'.'.join(knob.path)}: {len(value)} rule(s)")
            against_chart = [rule for rule in value if rule.fault != (rule.margin >= 1)]
            for rule in against_chart[:_RULES_SHOWN]:
                say(f"  {sentence(rule)}")
        else:
            say(f"Changed: {'.'.join(knob.path)}: {knob.spelled(value)}")
