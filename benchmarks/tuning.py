"""What eGFC's rules and `tierwatch tune` add, on the split of `scores.py tuned`.

python -m benchmarks.tuning [SET...]

Each set is a site. Every other series is tuned on, with its faults, and the rest are scored.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.common import DATA
from benchmarks.detection import SETS, scorer
from tierwatch.algorithms.egfc import EGFC
from tierwatch.config.schema import Config
from tierwatch.engine.span import find_history
from tierwatch.files.tables import Table, table_stream
from tierwatch.times import Clock, Period
from tierwatch.tuning.choosing import compare
from tierwatch.tuning.faults import Fault
from tierwatch.tuning.knobs import Choice
from tierwatch.tuning.replay import Replay, Replayed
from tierwatch.tuning.tally import Judge


def replayed(everything: list, window: int | None = None) -> Iterator[Replayed]:
    for number, series in enumerate(everything):
        table = Table(f"s{number}", series.times.astype(float), {"value": series.values[:, 0]}, None, None)
        stream, source = table_stream(table, table.name, Config(window=window or series.window), window is None)
        yield stream, source, find_history(stream, source, Clock().now())


def score(everything: list, replay: Replay, choice: Choice) -> np.ndarray:
    opened = defaultdict(list)
    for first, *_ in replay.incidents(choice):
        opened[first.stream].append(first.time)
    return sum(scorer().tally(series, np.array(opened[f"s{n}"], int)) for n, series in enumerate(everything))


def contenders(known: list, unseen: list) -> Iterator[tuple[str, np.ndarray]]:
    # In the order in which `tune` reads files, on which eGFC's rules depend.
    known, judged = sorted(known, key=lambda series: series.times.min()), list(replayed(unseen))
    with patch.object(EGFC, "learn_and_object", return_value={}):
        yield "without eGFC", score(unseen, Replay(Config(), judged), {})
    replay = Replay(Config(), judged)
    yield "default", score(unseen, replay, {})
    # As `scores.py` does, which gives `tune` no --window where the series have different steps.
    streams = list(replayed(known, None if len({series.window for series in known}) == 1 else Config().window))
    faults = [Fault(Period(int(a), int(b)), (f"s{n}",)) for n, series in enumerate(known) for a, b in series.faults]
    comparison = compare(Config(), streams, Judge(faults, {item[0].name: item[2].windows for item in streams}))
    for who, outcome, name in (("threshold", comparison.settings, "sensitivity"), ("rules", comparison.rules, "rules")):
        yield who, score(unseen, replay, {knob: new for knob, new in outcome.choice.items() if knob.name == name})
    yield "tune", score(unseen, replay, comparison.best.choice if comparison.best else {})


if __name__ == "__main__":
    scores = defaultdict(list)
    for name in sys.argv[1:] or SETS:
        everything = list(scorer().single_series(DATA / name))
        for who, total in contenders(everything[::2], everything[1::2]):
            scores[who].append(f1 := scorer().f1(total))
            print("{:6} {:13} F1 {:.3f}  caught {} of {}, {} false".format(name, who, f1, *total), flush=True)
    print("; ".join(f"{who} mean {np.mean(figures):.3f}" for who, figures in scores.items()))
