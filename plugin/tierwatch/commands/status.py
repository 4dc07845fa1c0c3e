import argparse
import json

from tierwatch.commands.options import add_config, read_config
from tierwatch.terminal import print_table, say
from tierwatch.times import Clock, from_iso, spoken_duration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print the health documents, one a line")


def run(args: argparse.Namespace) -> int:
    from tierwatch.cluster.client import Cluster
    from tierwatch.results.indexed import IndexedResults

    config, now = read_config(args), Clock().now()
    store = IndexedResults(Cluster.connect(config.cluster), config.prefix)
    health = {found["tierwatch"]["stream"]: found for found in store.find("health")}
    rows, remarks = [], []
    for stream in config.streams:
        if stream.name not in health:
            rows.append((stream.name, "never run", "", "", ""))
            continue
        fields = health[stream.name]["tierwatch"]
        idle = now - from_iso(health[stream.name]["@timestamp"])
        status = "stalled" if idle > config.alerts.stalled_after else fields["status"]
        scored = fields.get("scored_until", "")
        lag = scored and spoken_duration(now - from_iso(scored))
        rows.append((stream.name, status, scored, lag, f"{spoken_duration(round(idle))} ago by {fields['worker']}"))
        said = [health[stream.name]["message"]] * (fields["status"] != "ok") + fields.get("notes", [])
        remarks += [f"{stream.name}: {remark}" for remark in said]
    if args.json:
        for found in health.values():
            print(json.dumps(found))
    else:
        print_table(("STREAM", "STATUS", "SCORED UNTIL", "LAG", "LAST TRIED"), rows)
        for remark in remarks:
            say(remark)
    return int(any(row[1] in ("failing", "stalled") for row in rows))
