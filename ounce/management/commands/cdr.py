import io
import json
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.calls.cdr.ber import Damaged
from billing.calls.cdr.reading import read_file
from billing.calls.cdr.records import outline
from billing.core.errors import Refusal
from ounce.management.base import OunceCommand


class Command(OunceCommand):
    help = "Print a CDR file readably: a TS 32.297 file of BER records, or one of Ounce's CSV files. Needs no database."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path, metavar="FILE")
        parser.add_argument("--json", dest="as_json", action="store_true", help="a JSON object a line, header first")

    def handle(self, path: Path, as_json: bool, **options: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        try:
            with path.open("rb") as file:
                for title, values in read_file(file):
                    self.stdout.write(json.dumps(values) if as_json else "\n".join([title, *outline(values, "  ")]))
        except BrokenPipeError:
            raise
        except OSError as error:
            raise Refusal(f"Cannot read {path}: {error.strerror}.") from error
        except Damaged as error:
            raise Refusal(f"{path} is not a whole CDR file: {error}.") from error
