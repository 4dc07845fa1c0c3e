"""The public data sets, prepared as their papers or the docs say."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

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
