import argparse

from tierwatch.commands.options import add_config, read_config
from tierwatch.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(args: argparse.Namespace) -> int:
    from tierwatch.cluster.client import Cluster
    from tierwatch.installer import install

    config, failed = read_config(args), False
    for result, what, detail in install(config, Cluster.connect(config.cluster)):
        say(f"{result:<10}{what}: {detail}")
        failed |= result == "failed"
    return int(failed)
