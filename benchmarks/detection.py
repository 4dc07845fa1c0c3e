"""Detection on the labelled series and the fleet, as `scores.py` scores it. That script comes with the data.

python -m benchmarks.detection [series] [held-out] [fleet] [nasa]
"""

import sys
import tempfile
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from itertools import product
from pathlib import Path
from types import ModuleType

import numpy as np

from benchmarks.common import DATA
from benchmarks.datasets import nasa_files
from tierwatch.algorithms import chart
from tierwatch.config.schema import Config
from tierwatch.detectors.charts import Charts
from tierwatch.detectors.contract import Context
from tierwatch.engine import analyze
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_streams
from tierwatch.times import HOUR, Grid

SETS = ("nab", "cloud", "wsd", "aiops")
_CHOICES = {"jolt": (1.2, 1.5, 1.9), "burstiness": (0.0, 2.0, 4.0), "sensitivity": (0.7, 1.0)}


@cache
def scorer(data: Path = DATA) -> ModuleType:
    spec = spec_from_file_location("scores", data.parent / "scores.py")
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


def incidents_of(paths: list[Path], config: Config) -> list[dict]:
    found = analyze(config, open_streams(paths, ReadOptions(), config, window_given=True))
    return [document for kind, document in found if kind == "incidents"]


def openings(series, data: Path = DATA) -> np.ndarray:
    """Through the reader and engine of `tierwatch analyze`, without starting it anew for each series."""
    with tempfile.TemporaryDirectory() as folder:
        path = scorer(data).write(Path(folder, "series.csv"), series)
        incidents = incidents_of([path], Config(window=series.window))
    return scorer(data).seconds(incident["@timestamp"] for incident in incidents)


def new_record(series) -> np.ndarray:
    """The other simple rule: past all earlier values by a tenth of their range."""
    values = series.values[:, 0]
    high, low = np.fmax.accumulate(values)[:-1], np.fmin.accumulate(values)[:-1]
    return _after_quiet(series.times[1:][np.fmax(values[1:] - high, low - values[1:]) > (high - low) / 10], series)


def series() -> None:
    contenders = {"rule": scorer().rule, "record": new_record, "product": openings}
    judged = {who: scorer().on_each(contender) for who, contender in contenders.items()}
    scorer().compare([DATA / name for name in SETS], scorer().single_series, judged)


def held_out() -> None:
    """Each set is scored with the constants that are best on the other three. The chart alone opens the incidents."""
    choices = [dict(zip(_CHOICES, values, strict=True)) for values in product(*_CHOICES.values())]
    table = []
    for name in SETS:
        tallies = sum(np.array(list(_tallies(one, choices))) for one in scorer().single_series(DATA / name))
        table.append([scorer().f1(total) for total in tallies])
    best = [np.delete(table, left_out, axis=0).mean(axis=0).argmax() for left_out in range(len(SETS))]
    scores = [row[choice] for row, choice in zip(table, best, strict=True)]
    for name, score, choice in zip(SETS, scores, best, strict=True):
        print(f"{name:6} F1 {score:.3f} with {choices[choice]}")
    print(f"held out: mean {np.mean(scores):.3f}, worst {min(scores):.3f}")


def fleet() -> None:
    scorer().fleet(DATA)


def nasa() -> None:
    for incident in incidents_of(nasa_files(DATA), Config(timezone="America/New_York")):
        print(incident["@timestamp"], incident["event"]["end"], incident["message"])


def _tallies(series, choices):
    step, values = series.window, series.values[:, 0]
    start, known = int(series.times[0]) // step * step, ~np.isnan(values)
    slots = (series.times - start) // step
    windows = Grid(start, start + step * (int(slots.max()) + 1), step)
    lowest, highest = np.full((2, 1, len(windows)), np.nan)
    np.fmin.at(lowest[0], slots, values)
    np.fmax.at(highest[0], slots, values)
    samples = np.bincount(slots[known], minlength=len(windows))[None]
    means = np.bincount(slots[known], values[known], len(windows)) / np.where(samples, samples, np.nan)
    for choice in choices:
        charts = Charts(Context(Config(window=step).stream("series", kind="values")), chart.Tuning(**choice), False)
        judged = charts.judge(windows, means, samples, samples < 0, (lowest, highest))[0]
        yield scorer().tally(series, _after_quiet(start + step * np.flatnonzero(judged[:, chart.SCORE] >= 1), series))


def _after_quiet(times: np.ndarray, series) -> np.ndarray:
    return times[np.diff(times, prepend=-np.inf) > max(HOUR, 2 * series.window)]


if __name__ == "__main__":
    parts = {"series": series, "held-out": held_out, "fleet": fleet, "nasa": nasa}
    for name in sys.argv[1:] or parts:
        parts[name]()
