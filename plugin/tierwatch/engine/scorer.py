"""Runs one stream's detectors over closed windows and turns their findings into documents."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tierwatch import detectors
from tierwatch.config.schema import Config, Stream
from tierwatch.detectors.contract import Anomaly, Context, Findings
from tierwatch.detectors.mutes import MuteSchedule
from tierwatch.documents import DocumentMaker, Kind, places_of
from tierwatch.engine.episodes import EpisodeExplainer
from tierwatch.features.blocks import FeatureBuilder, State
from tierwatch.incidents.memory import VerdictMemory
from tierwatch.incidents.verdicts import Verdict
from tierwatch.source import Document, Source
from tierwatch.times import DAY, HOUR, Clock, Grid, Period

# A block is sized to stay near these, which bounds memory whatever the stream's volume.
_BLOCK_DOCUMENTS = 20_000
_BLOCK_NUMBERS = 1_000_000
_LONGEST_BLOCK = 16 * DAY
_FIRST_BLOCK = 4 * HOUR


@dataclass(frozen=True)
class Scored:
    """The documents that one block of windows gave."""

    windows: Grid
    documents: list[tuple[Kind, Document]]


def enabled_detectors(stream: Stream) -> list[str]:
    return [name for name in detectors.names_for(stream.kind) if stream.detectors.get(name) is not False]


class StreamScorer:
    def __init__(
        self,
        config: Config,
        stream: Stream,
        source: Source,
        clock: Clock,
        verdicts: Sequence[Verdict] = (),
        learn_until: int | None = None,
        only: Sequence[str] | None = None,
    ) -> None:
        self._config = config
        self._stream = stream
        self._clock = clock
        mutes = [mute for mute in config.mutes if mute.covers_stream(stream.name)]
        self._mutes = MuteSchedule(mutes, config.timezone)
        self._memory = VerdictMemory(stream.name, verdicts)
        context = Context(
            stream, self._mutes, learn_until, self._memory.confirmed_faults(stream.service or stream.name)
        )
        self._builder = feature_builder(stream, source)
        self._explainer = EpisodeExplainer(stream, source, config.explanations)
        self._detectors = {}
        for name in enabled_detectors(stream) if only is None else only:
            detector = detectors.detector_class(name)
            self._detectors[name] = detector(detector.Settings(**stream.detectors.get(name, {})), context)
        self._block_windows = max(1, _FIRST_BLOCK // stream.window)

    @property
    def detector_names(self) -> list[str]:
        return list(self._detectors)

    def score(self, period: Period, covered: Period) -> Iterator[Scored]:
        """Score the period block by block. The scorer may be saved after any of them."""
        start, step = period.start, self._stream.window
        while start < period.end:
            windows = Grid(start, min(period.end, start + self._block_windows * step), step)
            block = self._builder.build(windows, covered)
            documents: list[tuple[Kind, Document]] = []
            for name, detector in self._detectors.items():
                documents += self._documents(name, detector.process(block), covered)
            self._explainer.forget_before(windows.end)
            load = max(len(documents) / _BLOCK_DOCUMENTS, block.size / _BLOCK_NUMBERS, 1e-9)
            fitting = min(len(windows) / load, 4 * self._block_windows, _LONGEST_BLOCK / step)
            self._block_windows = max(1, int(fitting))
            start = windows.end
            yield Scored(windows, documents)

    def notes(self) -> list[str]:
        return [
            note for part in (self._builder.notes(), *(d.notes() for d in self._detectors.values())) for note in part
        ]

    def save(self) -> State:
        return {
            "features": self._builder.save(),
            "episodes": self._explainer.save(),
            "detectors": {name: detector.save() for name, detector in self._detectors.items()},
        }

    def restore(self, state: State) -> None:
        self._builder.restore(state["features"])
        self._explainer.restore(state["episodes"])
        for name, detector in self._detectors.items():
            detector.restore(state["detectors"][name])

    def _documents(self, detector: str, findings: Findings, covered: Period) -> list[tuple[Kind, Document]]:
        now = self._clock.now()
        if self._stream.kind == "logs" and self._config.explanations.enabled:
            self._explainer.explain(findings.anomalies, covered)
        self._memory.adjust(detector, findings)
        make = DocumentMaker(self._stream, detector, now)
        documents: list[tuple[Kind, Document]] = []
        for window in findings.windows:
            document = make.window(window)
            if self._mutes and self._mutes.find(window.entity, window.period):
                document["tierwatch"]["muted"] = True
            documents.append(("windows", document))
        history = now - self._stream.delay - self._config.incidents.page_within
        for anomaly in findings.anomalies:
            document = make.anomaly(anomaly)
            document["tierwatch"]["muted"] = self._is_muted(anomaly)
            document["tierwatch"]["catch_up"] = bool((anomaly.known_at or anomaly.period.end) < history)
            documents.append(("anomalies", document))
        documents += [("models", make.model(model)) for model in findings.models]
        return documents

    def _is_muted(self, anomaly: Anomaly) -> bool:
        if self._mutes.find(anomaly.entity, anomaly.period):
            return True
        places = places_of(anomaly)
        return bool(places) and all(self._mutes.find(place, anomaly.period) for place in places)


def feature_builder(stream: Stream, source: Source) -> FeatureBuilder:
    if stream.kind == "jobs":
        from tierwatch.features.jobs import JobBuilder

        return JobBuilder(stream, source)
    if stream.kind == "metrics":
        from tierwatch.features.metrics import MetricBuilder

        return MetricBuilder(stream, source)
    from tierwatch.features.rates import RateBuilder

    return RateBuilder(stream, source)
