import argparse
import difflib

from tierwatch.commands.options import add_results, open_results
from tierwatch.errors import ConfigError
from tierwatch.terminal import print_table, say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "loads",
        nargs="*",
        metavar="METRIC=VALUE",
        help="a value, or a multiple of the mean such as 3x; none lists the metrics",
    )
    parser.add_argument("--stream", metavar="NAME", help="the metrics stream, if there are several")
    add_results(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.algorithms.invariants.capacity import Balance, settle
    from tierwatch.phrases import figure

    models = open_results(args).newest_models("invariants")
    asked = [load.rpartition("=")[0] for load in args.loads]
    fitting = [name for name, model in models.items() if {metric["name"] for metric in model["metrics"]} >= set(asked)]
    stream = args.stream or next(iter(fitting or models), None)
    if stream not in models:
        raise ConfigError(
            f"no invariants have been learned for {stream or 'any stream'}; these have some: {list(models)}"
        )
    ranges = {metric["name"]: metric for metric in models[stream]["metrics"]}
    given = dict(_load(text, ranges) for text in args.loads)
    balances = []
    for invariant in models[stream]["invariants"]:
        weights = {invariant["response"]: 1.0}
        for term in invariant["terms"]:
            weights[term["metric"]] = weights.get(term["metric"], 0) - term["coefficient"]
        balances.append(Balance(weights, invariant["intercept"], invariant["fitness"]))
    found = settle(balances, given, {name: metric["mean"] for name, metric in ranges.items()})
    shown = {**{name: (value, "given") for name, value in given.items()}, **found}
    shown = shown or {name: (metric["mean"], "its mean") for name, metric in ranges.items()}
    outside = [name for name, (value, _) in shown.items() if not ranges[name]["min"] <= value <= ranges[name]["max"]]
    say(f"Stream {stream}")
    rows = [
        (
            name,
            figure(value),
            f"{figure(ranges[name]['min'])} to {figure(ranges[name]['max'])}",
            how + "; outside the range seen" * (name in outside),
        )
        for name, (value, how) in shown.items()
    ]
    print_table(("METRIC", "VALUE", "SEEN", "HOW"), rows)
    if given and not found:
        warn("no invariant links these metrics to any other")
    if outside:
        warn(f"warning: {len(outside)} value(s) lie outside the range seen, where the relations may no longer hold")


def _load(text: str, ranges: dict[str, dict]) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        number = float(value.removesuffix("x"))
    except ValueError:
        name = ""
    if not name or not abs(number) < 1e300:
        raise ConfigError(f"{text!r} is not a load; write it like requests=1200 or requests=3x")
    if name not in ranges:
        close = difflib.get_close_matches(name, ranges, n=3, cutoff=0)
        raise ConfigError(f"there is no metric {name!r}; the closest are {', '.join(close)}")
    return name, number * ranges[name]["mean"] if value.endswith("x") else number
