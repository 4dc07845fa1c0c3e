"""Unwell, stuck, changed and missing jobs, as an operator would put it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.config.jobs import STAGES
from tierwatch.detectors.jobs.clogs import Clog
from tierwatch.detectors.jobs.clusters import STAGE_NAMES, leading
from tierwatch.detectors.jobs.rarity import CERTAIN
from tierwatch.detectors.jobs.swelling import Swollen
from tierwatch.detectors.jobs.symptoms import DIED, DIED_AT_ONCE
from tierwatch.documents.findings import Anomaly, Explanation, Severity
from tierwatch.features.blocks import State
from tierwatch.phrases import figure, percent
from tierwatch.records.jobs.table import RUNNING, SCHEDULED, JobTable
from tierwatch.source import ALL
from tierwatch.times import HOUR, Period, spoken_duration

_LINGER = 6 * HOUR  # the jobs that a fault held up keep ending long after it
_EXAMPLES = 5
_HARMFUL_WAIT = 4 * HOUR  # until then a job is only late


@dataclass(frozen=True)
class Unwell:
    """The jobs of one window and entity that show one symptom."""

    entity: str
    symptom: int
    jobs: np.ndarray
    """Rows of the window's table."""
    clusters: np.ndarray
    score: float
    share: float
    usual_share: float
    usual_seconds: float


def symptom_anomaly(found: Unwell, jobs: JobTable, period: Period, fields: State) -> Anomaly:
    stage = min(found.symptom, len(STAGES) - 1)
    spent = jobs.durations[found.jobs, stage]
    seconds = float(np.nanmedian(spent)) if not np.isnan(spent).all() else 0.0
    whose = f"{percent(found.share)} of jobs" + ("" if found.entity == ALL else f" on {found.entity}")
    if found.symptom < DIED:
        kind, word = "slow_stage", "at" if stage < 4 else "in"
        usual = spoken_duration(found.usual_seconds)
        what = f"wait {spoken_duration(seconds)} {word} {STAGE_NAMES[stage]}, usually {usual}"
    elif found.symptom == DIED_AT_ONCE:
        when = f"{spoken_duration(seconds)} after" if seconds >= 1 else "as"
        kind, what = "black_hole", f"die {when} they start, usually {percent(found.usual_share)} of them"
    else:
        kind, what = "failures", f"do not complete, usually {percent(found.usual_share)}"
    ces = _main_ces(jobs.ces[found.jobs].tolist())
    mostly = found.entity == ALL and ces and ces[0][1] > len(found.jobs) / 2
    message = f"{whose} {what}{f'; mostly {ces[0][0]}' if mostly else ''}."
    examples = {"count": len(found.jobs), "job_ids": jobs.ids[found.jobs[:_EXAMPLES]].tolist()}
    explanations = [
        Explanation("stage", STAGES[stage] if found.symptom != DIED else "outcome", f"{whose} {what}", 0.9, examples)
    ]
    explanations += _ce_shares(found.entity, ces, len(found.jobs), jobs.ids[found.jobs[:1]].tolist())
    reasons = leading(Counter(jobs.reasons[found.jobs].tolist()))
    explanations += _shares(
        "reason", [(name[:300], count) for name, count in reasons], len(found.jobs), "{share} of them end with: {name}"
    )
    signature = [f"kind:{kind}", *(f"{item.type}:{item.value}" for item in explanations if item.weight >= 0.3)]
    home = Counter(found.clusters.tolist()).most_common(1)[0][0]
    for cluster in fields["clusters"]:
        if cluster["id"] == home:
            text = f"most fall in the cluster '{cluster['label']}', now {percent(cluster['share'])} of all jobs"
            explanations.append(Explanation("cluster", cluster["label"], text, 0.25, {"count": cluster["count"]}))
            decades = (str(round(math.log10(1 + spent))) for spent in cluster["exemplar"].values())
            signature.append(f"cluster:{'-'.join(decades)}")
    severity = _severity(found.score, found.share >= 0.5 and (found.symptom >= DIED or seconds >= _HARMFUL_WAIT))
    details = {
        "jobs": {
            **fields["jobs"],
            "affected": len(found.jobs),
            "share": round(found.share, 4),
            "usual_share": round(found.usual_share, 4),
        }
    }
    anomaly = Anomaly(period, found.entity, severity, round(found.score, 3), details, kind, message)
    anomaly.places, anomaly.explanations, anomaly.signature = [ce for ce, _ in ces], explanations, signature
    anomaly.pattern, anomaly.linger = [found.symptom / 6, found.share, min(1.0, math.log10(1 + seconds) / 6)], _LINGER
    return anomaly


def clog_anomaly(clog: Clog, usual_seconds: float, period: Period, fields: State) -> Anomaly:
    seconds, count = float(np.median([job.waited for job in clog.jobs])), len(clog.jobs)
    where = f"{'at' if clog.stage < SCHEDULED else 'in'} {STAGE_NAMES[clog.stage]}"
    text = (
        f"{count:,} jobs{'' if clog.entity == ALL else f' on {clog.entity}'} are stuck {where}, "
        f"for {spoken_duration(seconds)} so far, usually {spoken_duration(usual_seconds)}"
    )
    ces = _main_ces([job.ce for job in clog.jobs])
    mostly = f"; mostly {ces[0][0]}" if clog.entity == ALL and ces and ces[0][1] > count / 2 else ""
    details = {"jobs": {**fields["jobs"], "affected": count, "stuck": count}}
    severity = _severity(clog.score, seconds >= _HARMFUL_WAIT)
    anomaly = Anomaly(period, clog.entity, severity, round(clog.score, 3), details, "slow_stage", f"{text}{mostly}.")
    examples = {"count": count, "job_ids": [job.id for job in clog.jobs[:_EXAMPLES]]}
    anomaly.explanations = [
        Explanation("stage", STAGES[clog.stage], text, 0.9, examples),
        *_ce_shares(clog.entity, ces, count, [clog.jobs[0].id]),
    ]
    anomaly.signature = [
        "kind:slow_stage",
        *(f"{item.type}:{item.value}" for item in anomaly.explanations if item.weight >= 0.3),
    ]
    anomaly.places, anomaly.linger = [ce for ce, _ in ces], _LINGER
    anomaly.pattern = [clog.stage / 6, 1.0, min(1.0, math.log10(1 + seconds) / 6)]
    return anomaly


def swelling_anomaly(
    entity: str, swollen: Swollen, exemplar: State, job_ids: list[str], period: Period, fields: State
) -> Anomaly:
    seconds = spoken_duration(swollen.seconds)
    if swollen.stage != RUNNING:
        # The last jobs of a clog fill a cluster, and must not page as a second kind of fault.
        kind, what = "slow_stage", f"wait {seconds} at {STAGE_NAMES[swollen.stage]}"
    else:
        kind = "new_cluster"
        what = f"end without an error after {'only ' * (swollen.seconds < swollen.usual_seconds)}{seconds}"
    whose = f"{percent(swollen.share)} of jobs" + ("" if entity == ALL else f" on {entity}")
    whose += f", from {swollen.users} users," * (swollen.users > 1)
    text = f"{whose} {what}, usually {spoken_duration(swollen.usual_seconds)}"
    shares = {"share": round(swollen.share, 4), "usual_share": round(swollen.usual_share, 4)}
    details = {"jobs": {**fields["jobs"], "affected": swollen.jobs, **shares, "exemplar": exemplar["exemplar"]}}
    message = f"{text}; their cluster's exemplar: {exemplar['label']}."
    anomaly = Anomaly(period, entity, "medium", round(swollen.score, 3), details, kind, message)
    cluster = f"the cluster '{exemplar['label']}' and its like held {percent(swollen.usual_share)} of them before"
    anomaly.explanations = [
        Explanation("stage", STAGES[swollen.stage], text, 0.9, {"count": swollen.jobs, "job_ids": job_ids[:_EXAMPLES]}),
        Explanation("cluster", exemplar["label"], cluster, 0.8, {"count": swollen.jobs}),
        *_ce_shares(entity, [(entity, swollen.jobs)] * (entity != ALL), swollen.jobs, job_ids),
    ]
    way = "shorter" if swollen.seconds < swollen.usual_seconds else "longer"
    anomaly.signature = [f"kind:{kind}", f"stage:{STAGES[swollen.stage]}:{way}", f"ce:{entity}"]
    anomaly.pattern = [swollen.stage / 6, swollen.share, min(1.0, math.log10(1 + swollen.seconds) / 6)]
    anomaly.linger = _LINGER
    return anomaly


def flow_anomaly(entity: str, ces: Sequence[str], period: Period, actual: float, judged: np.ndarray) -> Anomaly:
    """Too few jobs end. `ces` are those that it concerns."""
    usual, stopped = judged[chart.EXPECTED] * 60, judged[chart.VERDICT] == chart.SILENCE
    where = "" if entity == ALL else f" on {entity}"
    if stopped:
        message = (
            f"No job has run to its end{where} for {spoken_duration(judged[chart.LASTED] + period.end - period.start)}"
        )
    else:
        message = f"{f'Only {figure(actual * 60)} jobs an hour' if actual else 'No jobs'} run to their end{where}"
    message += f"; usually {figure(usual)} an hour" * bool(usual >= 0.5)
    message += "." if entity == ALL else ". Its queue may have stalled."
    kind = "flow_stop" if entity == ALL else "stalled_queue"
    text = f"the job flow has {'stopped' if stopped else 'fallen'}{where or ' across the site'}"
    details = {
        "jobs": {
            "count": round(actual * (period.end - period.start) / 60),
            "expected": round(usual * (period.end - period.start) / HOUR, 1),
        }
    }
    anomaly = Anomaly(
        period, entity, "high" if stopped else "medium", round(float(judged[chart.SCORE]), 3), details, kind, message
    )
    anomaly.explanations = [Explanation("flow" if entity == ALL else "ce", entity, text, 1.0)]
    anomaly.places, anomaly.signature, anomaly.linger = ces, [f"kind:{kind}"], _LINGER
    anomaly.pattern = [1.0, 0.0, min(1.0, math.log10(1 + judged[chart.LASTED]) / 6)]
    return anomaly


def _severity(score: float, is_harmful: bool) -> Severity:
    return "high" if score >= CERTAIN and is_harmful else "medium"


def _main_ces(ces: list[str]) -> list[tuple[str, int]]:
    return [(ce, count) for ce, count in leading(Counter(ces), 20) if count >= 0.1 * len(ces)]


def _ce_shares(entity: str, ces: Sequence[tuple[str, int]], total: int, job_ids: Sequence[str]) -> list[Explanation]:
    """Where the message has named the CE, its share tells nothing, and a job to look up does."""
    if entity == ALL:
        return _shares("ce", ces, total, "{share} of these jobs are on {name}")
    example = f", such as {job_ids[0][:200]}" if job_ids and job_ids[0] else ""
    text = f"{total:,} job{'s' * (total != 1)} on {entity}{example}"
    return [Explanation("ce", entity, text, 0.95, {"count": total})] * bool(total)


def _shares(kind: str, counts: Sequence[tuple[str, int]], total: int, text: str) -> list[Explanation]:
    return [
        Explanation(
            kind, name, text.format(share=percent(count / total), name=name), 0.95 * count / total, {"count": count}
        )
        for name, count in counts[:3]
    ]
