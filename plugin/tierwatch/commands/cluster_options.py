"""The options of the commands that are given a cluster instead of a config."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tierwatch.commands.options import add_config, read_config
from tierwatch.config.connection import Connection
from tierwatch.errors import ConfigError

if TYPE_CHECKING:
    from tierwatch.config.schema import Config


def add_cluster_options(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("cluster", "Secrets come from TIERWATCH_PASSWORD or TIERWATCH_API_KEY.")
    group.add_argument("--url", required=required, help="such as https://host:9200")
    group.add_argument("--username", metavar="NAME")
    for option in ("--password-file", "--api-key-file", "--ca-file", "--client-cert", "--client-key"):
        group.add_argument(option, type=lambda text: Path(text).absolute(), metavar="F")
    group.add_argument("--aws-region", metavar="REGION", help="sign requests for Amazon OpenSearch Service")
    group.add_argument("--insecure", action="store_true", help="do not verify the server's certificate")


def read_connection(args: argparse.Namespace) -> Connection:
    keys = ("url", "username", "password_file", "api_key_file", "ca_file", "client_cert", "client_key", "aws_region")
    try:
        return Connection(**{key: getattr(args, key) for key in keys}, verify_tls=not args.insecure)
    except ValueError as error:
        raise ConfigError(str(error)) from None


def add_config_or_cluster(parser: argparse.ArgumentParser) -> None:
    """For commands that are of use on an empty cluster, for which `init` can write no config."""
    add_config(parser)
    add_cluster_options(parser, required=False)


def read_config_or_cluster(args: argparse.Namespace) -> "Config":
    from tierwatch.config.schema import Config

    connection = read_connection(args)
    if connection == Connection():
        return read_config(args)
    if args.config or not args.url:
        raise ConfigError("give either a config, or --url with the other cluster options")
    return replace(Config(), cluster=connection)
