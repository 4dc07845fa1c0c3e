"""Invariants on the Server Machine Dataset, training at the paper's size, and a fleet's quiet."""

import resource
from collections.abc import Iterable

import numpy as np
from sklearn.metrics import average_precision_score

from benchmarks.common import DATA, timed
from benchmarks.datasets import Machine, smd
from benchmarks.detection import scorer
from tierwatch.algorithms.invariants.training import Criteria, train
from tierwatch.config.schema import Config
from tierwatch.engine import analyze
from tierwatch.files.tables import Table, table_stream
from tierwatch.times import DAY, HOUR, from_iso

_START = 1_700_006_400
Ranked = tuple[np.ndarray, list[list[int]]]


def by_tierwatch(machine: Machine, method: str = "robust") -> Ranked:
    values = np.vstack([machine.train, machine.test])
    times = _START + 60.0 * np.arange(len(values))
    table = Table(machine.name, times, {str(j): column for j, column in enumerate(values.T)}, None, None)
    config = Config(window=60, detectors={"invariants": {"method": method}})
    tested_from = int(times[len(machine.train)])
    found = list(analyze(config, [table_stream(table, machine.name, config, True)], tested_from))
    windows = [document["tierwatch"] for kind, document in found if kind == "windows"][len(machine.train) :]
    return np.array([window["score"] for window in windows]), [list(map(int, window["suspects"])) for window in windows]


def by_mahalanobis(machine: Machine) -> Ranked:
    """With metrics ranked by their z-scores."""
    z = (machine.test - machine.train.mean(axis=0)) / (machine.train.std(axis=0) + 1e-3)
    covariance = np.cov(machine.train / (machine.train.std(axis=0) + 1e-3), rowvar=False)
    distances = np.einsum("ij,jk,ik->i", z, np.linalg.inv(covariance + 1e-3 * np.eye(z.shape[1])), z)
    return distances, np.argsort(-np.abs(z), axis=1)[:, :3].tolist()


def quality(machines: Iterable[Machine], method) -> tuple[float, float]:
    """Mean average precision, and top-3 precision."""
    precisions, tops = [], []
    for machine in machines:
        scores, suspects = method(machine)
        precisions.append(average_precision_score(machine.labels, scores))
        for first, last, metrics in machine.faults:
            named = suspects[first + int(scores[first : last + 1].argmax())][:3]
            tops.append(len(metrics.intersection(named)) / 3)
    return float(np.mean(precisions)), float(np.mean(tops))


def training_speed() -> None:
    random = np.random.default_rng(0)
    loads = np.cumsum(random.normal(size=(480, 20)), axis=0) + 3 * random.normal(size=(480, 20))
    values = loads[:, random.integers(20, size=731)] * random.uniform(1, 5, 731) + random.normal(size=(480, 731))
    train(values[:, :10].copy(), Criteria())
    seconds, trained = timed(lambda: train(values, Criteria()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    def by_lstsq(pairs: int = 500) -> None:
        for y, x in random.integers(731, size=(pairs, 2)):
            for a, b in ((y, x), (x, y)):
                for n, m in np.ndindex(3, 3):
                    columns = [values[2 - k : 480 - k, a] for k in range(1, n + 1)]
                    columns += [values[2 - k : 480 - k, b] for k in range(m + 1)]
                    np.linalg.lstsq(np.column_stack([*columns, np.ones(478)]), values[2:, a], rcond=None)

    loop = timed(by_lstsq)[0] * 266_815 / 500
    print(f"731 x 480: {len(trained.invariants)} invariants in {seconds:.1f} s, {peak:.0f} MB")
    print(f"the same models by lstsq (from 500 pairs): {loop:.0f} s, {loop / seconds:.0f} times as long")


def fleet(first_series: int = 0, hosts: int = 60) -> None:
    """Made-up hosts, each with four real network series and a disk. From the fourth day on, one disk a day fills."""
    times, table = scorer().read(DATA / "fleet/bitbrains.csv.xz")
    series = table[:, np.isnan(table).mean(axis=0) < 0.1]
    series = np.roll(series, -first_series, axis=1)[:, : 4 * hosts].T.reshape(4, -1)
    days, random = (times - times[0]) // DAY, np.random.default_rng(0)
    disks = random.uniform(20, 50, (hosts, 1)) + random.normal(0, 0.05, (hosts, len(times))).cumsum(axis=1)
    filled = {}
    for day in range(3, days[-1]):
        row = np.flatnonzero(days == day)[random.integers(80)]
        disks[day, row : row + 12], filled[f"host{day:02}:disk"] = 100, times[row]
    columns = {"disk": disks.ravel(), **{f"net{number}": values for number, values in enumerate(series)}}
    names = np.repeat([f"host{number:02}" for number in range(hosts)], len(times)).astype(object)
    table = Table("fleet", np.tile(times, hosts).astype(float), columns, "host", names)
    caught, others = set(), np.zeros(days[-1] + 1, int)
    for kind, incident in analyze(Config(), [table_stream(table, "fleet", Config(), True)]):
        if kind == "incidents":
            told = {
                name
                for symptom in incident["tierwatch"]["symptoms"]
                for name, start in filled.items()
                if name in symptom["message"] and 0 <= from_iso(symptom["start"]) - start <= HOUR
            }
            caught |= told
            others[int(from_iso(incident["@timestamp"]) - times[0]) // DAY] += not told
    print(f"{hosts} hosts: {len(caught)} of {len(filled)} full disks paged; other incidents by day: {others.tolist()}")
    print(f"{others[2:9].mean():.1f} a day in the first week that is judged, {others[9:].mean():.1f} afterwards")


if __name__ == "__main__":
    training_speed()
    machines = list(smd(DATA))
    fleet()
    methods = {
        "default": by_tierwatch,
        "as published": lambda machine: by_tierwatch(machine, "paper"),
        "Mahalanobis, z-score": by_mahalanobis,
    }
    for name, method in methods.items():
        print(
            "{}: average precision {:.3f}, top-3 precision {:.3f}".format(name, *quality(machines, method)), flush=True
        )
