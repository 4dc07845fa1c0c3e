"""Verdicts that were indexed by hand, as from Dev Tools."""

from tierwatch.cluster.client import Action
from tierwatch.incidents.verdicts import check_request, is_resolved, member_period, resolve
from tierwatch.results.indexed import IndexedResults, one_of


def resolve_verdicts(store: IndexedResults, now: float) -> None:
    """Give each new one its lessons, or write into it what is wrong with it."""
    index = store.ensure(store.indices.pattern("verdicts"))
    store.refresh("verdicts")
    actions = []
    for position, hit in enumerate(hit for hit in store.hits("verdicts") if not is_resolved(hit["_source"])):
        request = {key: value for key, value in hit["_source"].items() if key != "tierwatch"}
        try:
            check_request(request)
            incident = next(store.find("incidents", one_of("event.id", [request["incident_id"]])), None)
            if incident is None:
                raise ValueError("no incident has this incident_id; give its whole event.id")
            # A millisecond apart, so that a later one amends an earlier.
            document = resolve(
                request, incident, store.read("anomalies", member_period(incident)), now + position / 1000
            )
        except ValueError as error:
            document = {**request, "tierwatch": {"error": str(error)}}
        if document != hit["_source"]:
            actions.append(Action("index", index, hit["_id"], document))
    store.cluster.bulk(actions)
