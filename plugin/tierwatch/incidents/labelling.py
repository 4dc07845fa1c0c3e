"""Records an operator's verdict with stored results."""

from collections.abc import Sequence
from typing import Any

from tierwatch.errors import ConfigError
from tierwatch.incidents.annotate import apply_verdicts
from tierwatch.incidents.verdicts import check_request, member_period, read_verdicts, resolve
from tierwatch.source import Document


def label(
    results: Any,
    incident_id: str,
    now: float,
    verdict: str | None = None,
    severity: str | None = None,
    note: str | None = None,
) -> Document:
    """Store the verdict, show it on the stored incidents, and return the one that was labelled."""
    incidents = list(results.read("incidents"))
    incident = find_incident(incidents, incident_id)
    request = {"incident_id": incident["event"]["id"], "verdict": verdict, "severity": severity, "note": note}
    try:
        check_request(request)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    given = {key: value for key, value in request.items() if value is not None}
    results.add_verdict(resolve(given, incident, results.read("anomalies", member_period(incident)), now))
    results.update_incidents(apply_verdicts(incidents, read_verdicts(results.verdicts())))
    return incident


def find_incident(incidents: Sequence[Document], start_of_id: str) -> Document:
    found = [incident for incident in incidents if incident["event"]["id"].startswith(start_of_id.lower())]
    if not found:
        raise ConfigError(f"no incident has the id {start_of_id!r}; `tierwatch incidents` lists them")
    if len(found) > 1:
        raise ConfigError(f"{len(found)} incidents have ids that start with {start_of_id!r}; give more of it")
    return found[0]
