"""The command that measures this machine."""

import json
from typing import Annotated, Any

from typer import Option

import multicircle as mc

from .console import print_table, say
from .options import option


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
    hardware, measured = machine.hardware(), list[dict[str, Any]]()
    for result in results(scale, program(openquake) if openquake else None):
        say(f"measured {result.name}")
        measured.append({"name": result.name, "value": result.median, "unit": result.unit})
    if as_json:
        print(json.dumps({"hardware": hardware, "versions": machine.versions(), "results": measured}, indent=1))
        return
    print("{processor} ({architecture}, {vectors}), {cores} cores\n".format(**hardware))
    rows = [(each["name"], f"{float(format(each['value'], '.3g')):,.12g}", each["unit"]) for each in measured]
    print_table(("work", "measured", "unit"), rows)
