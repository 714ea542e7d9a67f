"""Results as a table, as JSON and as a chart, and two result files side by side."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

from multicircle.bench.machine import hardware, versions
from multicircle.bench.measure import Result
from multicircle.cli.console import print_table
from multicircle.plots.canvas import canvas, log_axes


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _target(result: Result) -> str:
    if result.met is None:
        return ""
    limit = f"<= {result.at_most:g}" if result.at_least is None else f">= {result.at_least:g}"
    return limit + (f", aim {result.aim:g}" if result.aim else "")


def show(results: list[Result], *, judged: bool) -> None:
    rows = [
        (
            result.name,
            _figure(result.median),
            result.unit,
            f"{_figure(min(result.samples))} to {_figure(max(result.samples))}" if len(result.samples) > 1 else "",
            _target(result) if judged else "",
            {True: "met", False: "MISSED", None: ""}[result.met if judged else None],
        )
        for result in results
    ]
    print_table(("case", "median", "unit", "spread", "target", ""), rows)


def save(results: list[Result], size: str, path: Path) -> None:
    entries = [
        asdict(result) | {"median": result.median, "spread": [min(result.samples), max(result.samples)]}
        for result in results
    ]
    document = {
        "date": str(date.today()),
        "size": size,
        "hardware": hardware(),
        "versions": versions(),
        "results": entries,
    }
    path.write_text(json.dumps(document, indent=1) + "\n")


def chart(results: list[Result], path: Path) -> None:
    """A panel per unit. Whiskers span the rounds, and a red tick marks the target."""
    units = list(dict.fromkeys(result.unit for result in results))
    groups = [[result for result in results if result.unit == unit] for unit in units]
    with canvas(path, "png") as figure:
        figure.set_size_inches(9, 0.22 * len(results) + 0.6 * len(units))
        every = figure.subplots(len(units), height_ratios=[len(group) + 0.5 for group in groups], squeeze=False)
        for axes, unit, group in zip(every.flat, units, groups):
            for row, measured in enumerate(group):
                axes.plot([min(measured.samples), max(measured.samples)], [row, row], color="C0", lw=1)
                axes.plot(measured.median, row, "C0o", ms=5)
                if limit := measured.at_most or measured.at_least:
                    axes.plot(limit, row, "|", color="C3", ms=10, mew=2)
            log_axes(axes, "x")
            axes.set_yticks(range(len(group)), [f"{result.name}: {_figure(result.median)}" for result in group])
            axes.set(xlabel=unit, ylim=(len(group) - 0.4, -0.6))
        figure.suptitle("Medians, with their spread and targets (red)")


def compare(before: Path, after: Path) -> None:
    documents = [json.loads(path.read_text()) for path in (before, after)]
    for key in ("hardware", "size"):
        if documents[0][key] != documents[1][key]:
            print(f"The {key} differs, so only ratios are worth comparing.")
    old, new = ({result["name"]: result for result in document["results"]} for document in documents)
    rows = []
    for name in old | new:
        a, b = old.get(name), new.get(name)
        overlap = a and b and a["spread"][0] <= b["spread"][1] and b["spread"][0] <= a["spread"][1]
        change = f"{b['median'] / a['median'] - 1:+.0%}" if a and b and a["median"] else ""
        medians = (_figure(result["median"]) if result else "" for result in (a, b))
        rows.append((name, *medians, (a or new[name])["unit"], change, "within the spread" if overlap else ""))
    print_table(("case", "before", "after", "unit", "change", ""), rows)
