import argparse

from tierwatch.commands.cluster_options import add_config_or_cluster, read_config_or_cluster
from tierwatch.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_or_cluster(parser)


def run(args: argparse.Namespace) -> int:
    from tierwatch.cluster.client import Cluster
    from tierwatch.installer import install

    config, failed = read_config_or_cluster(args), False
    for result, what, detail in install(config, Cluster.connect(config.cluster), defaults_only=bool(args.url)):
        say(f"{result:<10}{what}: {detail}")
        failed |= result == "failed"
    return int(failed)
