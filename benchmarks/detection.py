"""Incident F1 on the labelled series, through the same reader and engine as `tierwatch analyze`."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.common import DATA
from benchmarks.datasets import Labelled, cloud, nab, nasa_files
from tierwatch.config.schema import Config
from tierwatch.documents import period_of
from tierwatch.engine import analyze
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_streams


def incidents_of(paths: list[Path], config: Config) -> list[dict]:
    found = analyze(config, open_streams(paths, ReadOptions(), config, window_given=True))
    return [document for kind, document in found if kind == "incidents"]


def incident_f1(series: Iterable[Labelled], **settings) -> tuple[float, int, int, int]:
    """F1, and the pooled counts: windows caught, false incidents, windows missed."""
    caught = false = missed = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for one in series:
            path.write_text("timestamp,value\n" + "".join(f"{time},{value}\n" for time, value in one.rows))
            incidents = incidents_of([path], Config(window=one.step, detectors={"log_rate": settings}))
            opened = [at for found in incidents if (at := period_of(found).start) >= one.judged_from]
            hits = [any(start <= at <= end for at in opened) for start, end in one.windows if end >= one.judged_from]
            caught, missed = caught + sum(hits), missed + hits.count(False)
            false += sum(not any(start <= at <= end for start, end in one.windows) for at in opened)
    return 2 * caught / (2 * caught + false + missed), caught, false, missed


if __name__ == "__main__":
    for name, series in (("NAB", nab), ("cloud", cloud)):
        for method in ("robust", "paper"):
            print(
                "{}, {}: F1 {:.3f} ({} caught, {} false, {} missed)".format(
                    name, method, *incident_f1(series(DATA), method=method)
                ),
                flush=True,
            )
    nasa = incidents_of(nasa_files(DATA), Config(timezone="America/New_York"))
    print(f"NASA: {len(nasa)} incidents")
    for incident in nasa:
        print(" ", incident["@timestamp"], incident["event"]["end"], incident["message"])
