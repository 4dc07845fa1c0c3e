"""Requests to a StoRM service: three frontends behind a balancer, and one backend."""

from dataclasses import dataclass

import numpy as np

from tierwatch.simulator.plan import FRONTENDS, USERS, Site
from tierwatch.times import MINUTE

OPERATIONS = ("Ls", "PTG", "PTP", "Rm")
LS, GET, PUT, REMOVE = range(4)
CODES = ("SRM_SUCCESS", "SRM_INVALID_PATH", "SRM_AUTHORIZATION_FAILURE", "SRM_NO_FREE_SPACE")


@dataclass(frozen=True)
class Requests:
    """In order of time."""

    times: np.ndarray
    hosts: np.ndarray
    operations: np.ndarray
    users: np.ndarray
    codes: np.ndarray
    shipped: np.ndarray
    """Whether the frontend's lines reach the log."""
    completed: np.ndarray
    """Whether the backend sees it through. If not, it logs a retry instead, so its rate of lines holds."""
    out_of_memory: np.ndarray
    """Whether the backend also logs that error. A few such lines move no rate."""


def make_requests(site: Site) -> Requests:
    random = np.random.default_rng([site.seed, 1])
    counts = random.poisson(site.requests * site.load(random, 0.4, 0.15))
    times = np.repeat(site.minutes, counts) + random.integers(0, 59_000, counts.sum()) / 1000
    # The balancer deals the requests out in turn.
    times.sort()
    hosts = np.arange(len(times)) % len(FRONTENDS)
    operations = random.choice(len(OPERATIONS), len(times), p=(0.4, 0.3, 0.2, 0.1))
    users = random.choice(len(USERS), len(times), p=(0.35, 0.05, 0.25, 0.1, 0.15, 0.1))
    for fault in site.planted("imbalance"):
        shunned = fault.during(times) & (hosts == FRONTENDS.index(fault.place)) & (random.random(len(times)) < 0.75)
        hosts[shunned] = (hosts[shunned] + random.integers(1, len(FRONTENDS), shunned.sum())) % len(FRONTENDS)
    columns = np.array([times, hosts, operations, users])
    for fault in site.planted("surge"):
        extra = np.tile(
            [[0.0], [FRONTENDS.index(fault.place)], [LS], [1]],
            int(2.5 * site.requests * (fault.end - fault.start) / MINUTE),
        )
        extra[0] = np.round(random.uniform(fault.start, fault.end - 1, extra.shape[1]), 3)
        columns = np.hstack([columns, extra])
    for fault in site.planted("failures"):
        # Clients try a refused upload twice more.
        refused = columns[:, fault.during(columns[0] + 20) & fault.during(columns[0]) & (columns[2] == PUT)]
        columns = np.hstack([columns, *(refused + [[pause], [0], [0], [0]] for pause in (5, 20))])
    for fault in site.planted("outage"):
        columns = columns[:, ~(fault.during(columns[0]) & (columns[1] == FRONTENDS.index(fault.place)))]
    columns = columns[:, np.argsort(columns[0], kind="stable")]
    times, (hosts, operations, users) = columns[0], columns[1:].astype(int)
    codes = np.where(np.isin(operations, (LS, REMOVE)), random.choice(3, len(times), p=(0.93, 0.06, 0.01)), 0)
    shipped, completed = np.ones((2, len(times)), bool)
    for fault in site.planted("failures"):
        codes[fault.during(times) & (operations == PUT)] = CODES.index("SRM_NO_FREE_SPACE")
    for fault in site.planted("shipper_stall"):
        shipped &= ~fault.during(times)
    for fault in site.planted("backend_stall"):
        completed &= ~(fault.during(times) & np.isin(operations, (GET, PUT)))
    out_of_memory = np.zeros(len(times), bool)
    for fault in site.planted("out_of_memory"):
        out_of_memory[times.searchsorted(np.arange(fault.start, fault.end, 20 * MINUTE)).clip(max=len(times) - 1)] = (
            True
        )
    return Requests(times, hosts, operations, users, codes, shipped, completed, out_of_memory)
