"""Data for the bar charts that ounce/static/ounce/charts.js draws."""

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal


def bars(labels: Iterable[str], series: Mapping[str, Iterable[Decimal | int]]) -> str:
    """The value of a canvas's data-bars attribute. Templates escape it like any text."""
    values = [[name, [f"{value:.3f}" for value in figures]] for name, figures in series.items()]
    return json.dumps({"labels": list(labels), "series": values})
