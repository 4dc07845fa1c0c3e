"""A site's hosts, its load, and the faults that are planted in it."""

from dataclasses import dataclass

import numpy as np

from tierwatch.times import DAY, HOUR, MINUTE

FRONTENDS = ("fe01", "fe02", "fe03")
BACKEND = "be01"
CES = ("ce01", "ce02", "ce03", "ce04")
BUSY_CE = "ce05"
"""Its queue is always long, so no fixed limit on waits tells anything there."""
USERS = tuple(
    f"/DC=org/DC=example/OU=Robots/CN={vo}-{role}" for vo in ("vo1", "vo2", "vo3") for role in ("prod", "pilot")
)
ZONE = "Europe/Rome"
QUIET_DAYS = 4
_OVERLOAD = 32 * HOUR
_APART = 14 * HOUR  # from the latest start of a fault to the next slot

STORAGE_FAULTS = ("outage", "surge", "failures", "shipper_stall", "backend_stall", "imbalance", "out_of_memory")
JOB_FAULTS = ("clogged_logmonitor", "black_hole", "stalled_queue", "flow_stop", "empty_success", "overload")
_DESCRIPTIONS = {
    "outage": "{place} is down",
    "surge": "one user floods {place} with listings",
    "failures": "the disks are full",
    "shipper_stall": "no frontend's log is shipped",
    "backend_stall": "the backend completes no transfers",
    "imbalance": "{place} stops taking its share",
    "clogged_logmonitor": "the LogMonitor is clogged for {place}",
    "black_hole": "{place} kills jobs in seconds",
    "stalled_queue": "the queue of {place} stalls",
    "flow_stop": "no jobs are submitted",
    "out_of_memory": "the backend logs a new error",
    "empty_success": "jobs on {place} succeed too soon",
    "overload": "the backlog of {place} keeps growing",
}


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    end: int
    place: str
    causes: tuple[str, ...]
    """An explanation names the cause if its type and value hold one of these."""

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.kind].format(place=self.place)

    @property
    def service(self) -> str:
        return "storm" if self.kind in STORAGE_FAULTS else "jobs"

    def during(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times < self.end)


@dataclass(frozen=True)
class Site:
    seed: int
    start: int
    end: int
    faults: tuple[Fault, ...]
    requests: float = 12.0
    """A minute, on average."""
    jobs: float = 3.0
    busy_share: float = 0.0
    """Of the jobs, those that go to BUSY_CE."""
    campaigns: tuple[Fault, ...] = ()
    """When and where one user sends many short jobs. They are nobody's fault."""

    @property
    def minutes(self) -> np.ndarray:
        return np.arange(self.start, self.end, MINUTE)

    def planted(self, kind: str) -> list[Fault]:
        return [fault for fault in self.faults if fault.kind == kind]

    def load(self, random: np.random.Generator, swing: float, burstiness: float) -> np.ndarray:
        """For each minute, a factor near 1: busy afternoons, calmer weekends, and campaigns that come and go."""
        minutes = self.minutes
        daily = 1 + swing * np.sin(2 * np.pi * (minutes % DAY / DAY - 1 / 3))
        weekly = np.where((minutes // DAY + 3) % 7 >= 5, 0.8, 1.0)
        knots = np.arange(self.start, self.end + HOUR, 20 * MINUTE)
        return daily * weekly * np.exp(np.interp(minutes, knots, random.normal(0, burstiness, len(knots))))


def plan_site(seed: int, end: int, days: int = 10) -> Site:
    """One fault of each kind, after a few quiet days, in random order and at random hours."""
    random, start, faults = np.random.default_rng([seed, 0]), end - days * DAY, []
    for kinds, places in ((STORAGE_FAULTS, FRONTENDS), (JOB_FAULTS, CES)):
        slot = ((days - QUIET_DAYS) * DAY - _OVERLOAD * ("overload" in kinds)) // len(kinds)
        earliest = start + QUIET_DAYS * DAY
        for kind in random.permutation(kinds).tolist():
            begins = earliest + int(random.integers(max(1, slot - _APART) // MINUTE + 1)) * MINUTE
            length = int(random.integers(90, 180) + 120 * (kind in JOB_FAULTS)) * MINUTE
            place = str(random.choice(places))
            if kind == "overload":
                length, place, earliest = _OVERLOAD, BUSY_CE, earliest + _OVERLOAD
            faults.append(Fault(kind, begins, begins + length, place, _causes(kind, place)))
            earliest += slot // MINUTE * MINUTE
    calm = start + (QUIET_DAYS - 1) * DAY + int(random.integers(12)) * HOUR
    campaign = Fault("campaign", calm, calm + 4 * HOUR, str(random.choice(CES)), ())
    return Site(
        seed, start, end, tuple(sorted(faults, key=lambda fault: fault.start)), busy_share=0.07, campaigns=(campaign,)
    )


def _causes(kind: str, place: str) -> tuple[str, ...]:
    return {
        "surge": (f"user {USERS[1]}", "operation ls", "'Ls'"),
        "failures": ("SRM_NO_FREE_SPACE",),
        "shipper_stall": ("shipper",),
        "backend_stall": (f"metric {BACKEND}:",),
        "clogged_logmonitor": ("stage ce_accept",),
        "flow_stop": ("flow (all)",),
        "outage": (f"host {place}",),
        "out_of_memory": ("OutOfMemoryError",),
        "empty_success": ("stage running",),
        "imbalance": (f"metric {place}:", f"host {place}"),
    }.get(kind, (f"ce {place}",))
