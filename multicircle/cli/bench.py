"""The command that measures this machine."""

import json
from typing import Annotated, Any

from typer import Option

import multicircle as mc

from .console import print_table, say
from .options import option

_BUSY = 0.1  # the share of the cores above which other programs change the figures noticeably


def bench(
    as_json: Annotated[bool, Option("--json", help="Print JSON, for comparing machines.")] = False,
    openquake: Annotated[str | None, option("PYTHON", "Measure the OpenQuake of this Python too.")] = None,
    scale: Annotated[float, option("FACTOR", "Multiplies every number of sites.")] = 1.0,
) -> None:
    """Measure how many sites a second this machine computes. It takes about a minute."""
    from ..bench import machine, results
    from ..bench.openquake import program

    if not 0 < scale <= 20:
        raise mc.InputError(f"--scale is {scale:g}; it must be above 0 and at most 20")
    hardware, measured, start = machine.hardware(), list[dict[str, Any]](), machine.ProcessorTime.now()
    for result in results(scale, program(openquake) if openquake else None):
        say(f"measured {result.name}")
        measured.append({"name": result.name, "value": result.median, "unit": result.unit})
    busy = machine.ProcessorTime.now().share_of_others(start)
    if as_json:
        about = {"hardware": hardware, "versions": machine.versions(), "busy_share": round(busy, 3)}
        print(json.dumps(about | {"results": measured}, indent=1))
        return
    print(
        f"multicircle {mc.__version__} on",
        "{processor} ({architecture}, {vectors}), {cores} cores\n".format(**hardware),
    )
    rows = [(row["name"], f"{float(format(row['value'], '.3g')):,.12g}", row["unit"]) for row in measured]
    print_table(("work", "measured", "unit"), rows)
    if busy > _BUSY:
        print(
            f"\nThe machine was busy: other programs took {100 * busy:.0f} % of its cores, so these speeds are too low."
        )
