"""Requests as the lines of StoRM's logs. Each function gives times and the text that follows the stamp."""

from collections.abc import Iterator

import numpy as np

from tierwatch.simulator.plan import FRONTENDS, USERS, Site
from tierwatch.simulator.storage import CODES, GET, LS, OPERATIONS, PUT, Requests
from tierwatch.times import MINUTE

Lines = Iterator[tuple[float, str]]

_BACKEND_NAMES = ("srmLs", "srmPrepareToGet", "srmPrepareToPut", "srmRm")
_REASONS = ("done", "no such file", "not allowed", "no space left on the storage area")


def _rows(requests: Requests, chosen: np.ndarray) -> Iterator[tuple[int, float, int, str, int]]:
    columns = (requests.times, requests.operations, requests.users, requests.codes)
    for number, time, operation, user, code in zip(
        np.flatnonzero(chosen).tolist(), *(column[chosen].tolist() for column in columns), strict=True
    ):
        yield number, time, operation, USERS[user], code


def _surl(number: int) -> str:
    return f"srm://se.example.org/data/run{number // 500}/file{number}.root"


def frontend(requests: Requests, host: str) -> Lines:
    for number, time, operation, user, code in _rows(
        requests, (requests.hosts == FRONTENDS.index(host)) & requests.shipped
    ):
        prefix, name = (
            f" Thread {number % 50} -  INFO [{number:08x}-0000-4000-8000-00000000abcd]: ",
            OPERATIONS[operation],
        )
        yield (
            time,
            f"{prefix}Request '{name}' from Client IP='192.0.2.{number % 200}' Client DN='{user}' "
            f"# Requested '1' SURL(s): '{_surl(number)}'",
        )
        result = "SRM_REQUEST_QUEUED" if operation in (GET, PUT) and not code else CODES[code]
        yield time, f"{prefix}Result for request '{name}' is '{result}'"


def backend(requests: Requests) -> Lines:
    for number, time, operation, user, code in _rows(requests, np.ones(len(requests.times), bool)):
        thread = f"[xmlrpc-{number % 40}]"
        if requests.out_of_memory[number]:
            yield time, f" - ERROR {thread} - Worker died: java.lang.OutOfMemoryError: Java heap space"
        if not requests.completed[number]:
            yield time, f" - WARN {thread} - ADVANCED PICKER: request {number} is still queued."
        else:
            outcome = f"{'failed' if code else 'succesfully done'} with: [status: {CODES[code]}: {_REASONS[code]}]"
            yield (
                time,
                f" - INFO {thread} - {_BACKEND_NAMES[operation]}: user <{user}> "
                f"Request for [SURL: [{_surl(number)}]] {outcome}",
            )


def _a_minute(site: Site, requests: Requests, chosen: np.ndarray) -> np.ndarray:
    return np.bincount(((requests.times[chosen] - site.start) // MINUTE).astype(int), minlength=len(site.minutes))


def heartbeat(site: Site, requests: Requests) -> Lines:
    random, done = np.random.default_rng([site.seed, 2]), requests.completed
    kinds = [(requests.operations == operation) & done for operation in (GET, PUT)]
    synch, gets, puts, good_puts = (
        _a_minute(site, requests, chosen)
        for chosen in (~np.isin(requests.operations, (GET, PUT)), *kinds, kinds[1] & (requests.codes == 0))
    )
    total_gets, total_puts = gets.cumsum(), puts.cumsum()
    for beat, minute in enumerate(site.minutes.tolist()):
        last = (
            f"[#{name}={count} OK={good} M.Dur.={random.integers(30, 60) * bool(count)}]"
            for name, count, good in (("PTG", gets[beat], gets[beat]), ("PTP", puts[beat], good_puts[beat]))
        )
        yield (
            minute + 59.5,
            (
                f"]:  [#{beat + 1:.>6} lifetime={beat // 60}:{beat % 60:02}.59] "
                f"Heap Free:{random.integers(6 * 10**8, 9 * 10**8)} SYNCH [{synch[beat]}] "
                f"ASynch [PTG:{total_gets[beat]} PTP:{total_puts[beat]}] Last:( {' '.join(last)} )"
            ),
        )


def metrics(site: Site, requests: Requests) -> Lines:
    """Every fifth minute, to keep the demo small."""
    counts = _a_minute(site, requests, requests.operations == LS)
    totals = counts.cumsum()
    for beat in range(4, len(counts), 5):
        rates = ", ".join(
            f"m{span}_rate={counts[max(0, beat - span + 1) : beat + 1].mean():.1f}" for span in (1, 5, 15)
        )
        yield (
            float(site.minutes[beat]) + 59.6,
            (
                f" - synch.ls [(count={totals[beat]}, {rates}) (max=140.2, min=1.9, mean=7.4, p95=18.3, p99=51.0)] "
                "duration_units=milliseconds, rate_units=events/minute"
            ),
        )


def monitoring(site: Site, requests: Requests, host: str) -> Lines:
    """A frontend that was down starts its counters again."""
    own, is_async = requests.hosts == FRONTENDS.index(host), np.isin(requests.operations, (GET, PUT))
    counts = np.array(
        [
            _a_minute(site, requests, own & kind & (good == (requests.codes == 0)))
            for kind in (~is_async, is_async)
            for good in (True, False)
        ]
    ).T
    down, unshipped = (
        np.any([np.zeros(len(counts), bool), *(fault.during(site.minutes) for fault in faults)], axis=0)
        for faults in (
            [fault for fault in site.planted("outage") if fault.place == host],
            site.planted("shipper_stall"),
        )
    )
    totals, rounds = np.zeros(4, int), 0
    for beat, minute in enumerate(site.minutes.tolist()):
        totals, rounds = (0 * totals, 0) if down[beat] else (totals + counts[beat], rounds + 1)
        if down[beat] or unshipped[beat]:
            continue
        since, last = (
            " ".join(
                f"{name} [OK:{ok},F:{failed},E:0,m:0.002,M:0.420,Avg:0.027]"
                for name, (ok, failed) in zip("SA", (figures[:2], figures[2:]), strict=True)
            )
            for figures in (totals.tolist(), counts[beat].tolist())
        )
        yield (
            minute + 59.0,
            (
                f" : [#{rounds:>6} lifetime={rounds // 60:02}:{rounds % 60:02}:00] {since} Last:({last}) "
                f"Tasks(max_active:200,active:{1 + beat * 7 % 3},max_pending:2000,pending:0)"
            ),
        )
