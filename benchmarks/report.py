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
            each.name,
            _figure(each.median),
            each.unit,
            f"{_figure(min(each.samples))} to {_figure(max(each.samples))}" if len(each.samples) > 1 else "",
            _target(each) if judged else "",
            {True: "met", False: "MISSED", None: ""}[each.met if judged else None],
        )
        for each in results
    ]
    print_table(("case", "median", "unit", "spread", "target", ""), rows)


def save(results: list[Result], size: str, path: Path) -> None:
    entries = [
        asdict(each) | {"median": each.median, "spread": [min(each.samples), max(each.samples)]} for each in results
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
    units = list(dict.fromkeys(each.unit for each in results))
    groups = [[each for each in results if each.unit == unit] for unit in units]
    with canvas(path, "png") as figure:
        figure.set_size_inches(9, 0.22 * len(results) + 0.6 * len(units))
        every = figure.subplots(len(units), height_ratios=[len(group) + 0.5 for group in groups], squeeze=False)
        for axes, unit, group in zip(every.flat, units, groups):
            for row, each in enumerate(group):
                axes.plot([min(each.samples), max(each.samples)], [row, row], color="C0", lw=1)
                axes.plot(each.median, row, "C0o", ms=5)
                if limit := each.at_most or each.at_least:
                    axes.plot(limit, row, "|", color="C3", ms=10, mew=2)
            log_axes(axes, "x")
            axes.set_yticks(range(len(group)), [f"{each.name}: {_figure(each.median)}" for each in group])
            axes.set(xlabel=unit, ylim=(len(group) - 0.4, -0.6))
        figure.suptitle("Medians, with their spread and targets (red)")


def compare(before: Path, after: Path) -> None:
    documents = [json.loads(path.read_text()) for path in (before, after)]
    for key in ("hardware", "size"):
        if documents[0][key] != documents[1][key]:
            print(f"The {key} differs, so only ratios are worth comparing.")
    old, new = ({each["name"]: each for each in document["results"]} for document in documents)
    rows = []
    for name in old | new:
        a, b = old.get(name), new.get(name)
        overlap = a and b and a["spread"][0] <= b["spread"][1] and b["spread"][0] <= a["spread"][1]
        change = f"{b['median'] / a['median'] - 1:+.0%}" if a and b and a["median"] else ""
        medians = (_figure(each["median"]) if each else "" for each in (a, b))
        rows.append((name, *medians, (a or new[name])["unit"], change, "within the spread" if overlap else ""))
    print_table(("case", "before", "after", "unit", "change", ""), rows)
