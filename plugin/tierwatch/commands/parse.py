import argparse
import json

from tierwatch.commands.file_options import add_file_options, read_options
from tierwatch.terminal import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    from tierwatch.files.streams import open_readers

    with open_readers(args.paths, read_options(args), warn) as readers:
        for reader in readers:
            for document in reader.documents():
                # ASCII escapes keep control codes in a log from reaching the terminal.
                print(json.dumps(document).replace("\x7f", "\\u007f"))
