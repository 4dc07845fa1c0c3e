"""The public data sets, prepared as their papers or the docs say."""

import csv
import gzip
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tierwatch.times import from_iso

_KDD_SYMBOLIC = (1, 2, 3, 6, 11, 20, 21)
_KDD_COUNTS = (22, 23, 31, 32)


def kdd(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """The 34 numeric attributes, with durations in minutes, bytes in KB and counts on a log scale; and labels."""
    numeric = [column for column in range(41) if column not in _KDD_SYMBOLIC]
    with gzip.open(data / "kdd99/kddcup.data_10_percent.gz", "rt") as file:
        lines = file.readlines()
    X = np.loadtxt(lines, delimiter=",", usecols=numeric)
    X[:, :3] /= (60, 1024, 1024)
    counts = [numeric.index(column) for column in _KDD_COUNTS]
    X[:, counts] = np.log1p(X[:, counts])
    return X, np.unique([line.rpartition(",")[2] for line in lines], return_inverse=True)[1]


def nasa_files(data: Path) -> list[Path]:
    return [data / f"logrates/nasa_{month}95_per_minute.csv" for month in ("jul", "aug")]


def read_rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return list(csv.reader(file))[1:]


@dataclass
class Labelled:
    name: str
    rows: list[list[str]]
    """Time and value."""
    times: np.ndarray
    windows: list[tuple[float, float]]

    @property
    def step(self) -> int:
        return round(float(np.median(np.diff(self.times))))

    @property
    def judged_from(self) -> float:
        return self.times[min(750, int(0.15 * len(self.times)))]


def nab(data: Path) -> Iterator[Labelled]:
    windows = json.loads((data / "nab/combined_windows.json").read_text())
    for path in sorted(data.glob("nab/*/*.csv")):
        rows, own = read_rows(path), windows[f"{path.parent.name}/{path.name}"]
        times = np.array([from_iso(row[0]) for row in rows])
        yield Labelled(path.stem, rows, times, [(from_iso(start), from_iso(end)) for start, end in own])


def cloud(data: Path) -> Iterator[Labelled]:
    """A labelled window is a run of labelled rows, joined across gaps of up to 12 and widened by 2."""
    for path in sorted(data.glob("cloud/*.csv")):
        rows = read_rows(path)
        times = np.array([from_iso(row[0]) for row in rows])
        marked = np.flatnonzero([row[2] == "1" for row in rows])
        runs = np.split(marked, np.flatnonzero(np.diff(marked) > 13) + 1) if len(marked) else []
        windows = [(times[max(0, run[0] - 2)], times[min(len(rows) - 1, run[-1] + 2)]) for run in runs]
        yield Labelled(path.stem, [row[:2] for row in rows], times, windows)


@dataclass
class Machine:
    name: str
    train: np.ndarray
    test: np.ndarray
    labels: np.ndarray
    faults: list[tuple[int, int, set[int]]]
    """The first and last minute of each, and its metrics, counted from 0."""


def smd(data: Path) -> Iterator[Machine]:
    for path in sorted((data / "smd/train").iterdir()):

        def own(folder: str, name: str = path.name.partition(".")[0]) -> Path:
            return next((data / "smd" / folder).glob(f"{name}.*"))

        faults = []
        for line in own("interpretation_label").read_text().split():
            span, metrics = line.split(":")
            first, last = map(int, span.split("-"))
            faults.append((first, last, {int(metric) - 1 for metric in metrics.split(",")}))
        train, test = (np.loadtxt(own(folder), delimiter=",") for folder in ("train", "test"))
        yield Machine(path.name.partition(".")[0], train, test, np.loadtxt(own("test_label")), faults)
