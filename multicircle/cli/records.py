"""The commands that set models against recordings: infer, fit, residuals and compare."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

import multicircle as mc

from . import options as o
from .console import print_table
from .options import option

if TYPE_CHECKING:
    import pandas as pd

Records = Annotated[Path, Argument(metavar="RECORDS", help="A flatfile, or with --rupture one earthquake's stations.")]
Format = Annotated[Literal["png", "svg", "pdf"], Option(case_sensitive=False, help="Of the figures.")]


def infer(
    stations: Annotated[Path, option("FILE|FOLDER", "The earthquake's recordings.")],
    output: Annotated[
        Path, option("RUPTURE.toml", "The rupture to write. Its figure goes beside it.", "--output", "-o")
    ],
    rupture: o.RuptureFiles = None,
    vs30: Annotated[str | None, option("NUMBER|RASTER", "For the stations that have none. Default: 760.")] = None,
    vs30_fill: Annotated[float | None, option("NUMBER", "For those that are off the raster too.")] = None,
    format: Format = "png",
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
    strike: o.Strike = None,
    faults: o.Faults = None,
    model: Annotated[str, option("NAME|TABLE", "The multi-circle model, or a refit of it.")] = "multi-circle",
) -> None:
    """Find a rupture's strike and extent from its magnitude, epicentre and recordings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.PointSourceWarning)
        quake = o.load_rupture(rupture, magnitude, epicentre, ms, strike, faults)
    given = quake.strike if strike is not None or faults else None
    inferred = mc.infer_rupture(quake, stations, o.number_or_text(vs30), vs30_fill=vs30_fill, strike=given, model=model)
    figure = output.with_suffix(f".{format.lower()}")
    mc.export(inferred, output)
    mc.plot(inferred, figure, replace_others=False)
    extent = f"{inferred.length_ahead:g} km ahead and {inferred.length_behind:g} km behind"
    print(f"{output}: strike {inferred.strike:g}, {extent}")
    print(*inferred.notes, f"{figure}: how well each strike and extent fits", sep="\n")


def fit(
    records: Records,
    output: Annotated[Path, option("TABLE.csv", "The coefficients, for use as --model.", "--output", "-o")],
    form: Annotated[str, option("multi-circle|wenchuan", "Which paper's equation.")] = "multi-circle",
    rupture: o.RuptureOption = None,
    by_mechanism: Annotated[bool, Option("--by-mechanism", help="A constant for each type of fault.")] = False,
    event_terms: Annotated[
        list[Path] | None, option("FILE", "Write each earthquake's term too: as .csv or .xlsx, or as a figure.")
    ] = None,
    imt: o.Imt = None,
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
) -> None:
    """Fit either paper's equation to recordings."""
    quake = _optional_rupture(rupture, magnitude, epicentre, None)
    table = mc.fit(records, form, rupture=quake, by_mechanism=by_mechanism, imts=o.listed(imt))
    if output.resolve() in [path.resolve() for path in event_terms or ()]:
        raise mc.InputError("--event-terms needs a file of its own")
    for path in event_terms or ():
        if path.suffix.lower() in (".csv", ".xlsx"):
            mc.export(table, path, table="event-terms")
        else:
            mc.plot(table, path)
    mc.export(table, output)
    _print(table.reset_index().filter(regex=r"^(?!magnitude|distance|.*_se$)"))
    print(f"{output}: coefficients and standard errors")


def residuals(
    records: Records,
    output: Annotated[Path, option("FOLDER", "For the tables and figures.", "--output", "-o")],
    model: o.Model = None,
    imt: o.Imt = None,
    rupture: o.RuptureOption = None,
    max_distance: Annotated[float | None, option("KM", "Leave out records further than this.")] = None,
    format: Format = "png",
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
    openquake: o.OpenQuake = None,
) -> None:
    """Show how recordings differ from a model."""
    quake = _optional_rupture(rupture, magnitude, epicentre, ms)
    result = mc.residuals(
        records, model or "multi-circle", rupture=quake, imts=o.listed(imt), max_distance=max_distance
    )
    print(f"{output}: {', '.join(mc.export(result, output, format=format))}")
    _print(result.summary.round(3))


def compare(
    output: Annotated[
        Path, option("FOLDER", "For the tables and figures; or one .png, .svg or .pdf.", "--output", "-o")
    ],
    rupture: o.RuptureFiles = None,
    model: Annotated[
        list[str] | None,
        option("NAME,...", "Default: those of the two papers that suit the rupture.", "--model", "--models"),
    ] = None,
    records: Annotated[Path | None, option("FILE", "The earthquake's stations.", "--records", "--stations")] = None,
    vs30: Annotated[float | None, option("NUMBER", "m/s. Default: the stations' median, or 760.")] = None,
    imt: Annotated[list[str] | None, option("PGA,1.0", "Measures for the attenuation curves. Default: PGA.")] = None,
    format: Format = "png",
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
    strike: o.Strike = None,
    faults: o.Faults = None,
    openquake: o.OpenQuake = None,
) -> None:
    """Draw several models for one rupture, over its recordings if given."""
    quake = o.load_rupture(rupture, magnitude, epicentre, ms, strike, faults)
    result = mc.compare(quake, model or None, records=records, vs30=vs30, imts=o.listed(imt))
    if output.suffix.lower() in (".png", ".svg", ".pdf"):
        mc.plot(result, output)
        print(f"{output}: comparison")
    else:
        print(f"{output}: {', '.join(mc.export(result, output, format=format))}")


def _optional_rupture(
    path: Path | None, magnitude: float | None, epicentre: str | None, ms: float | None
) -> "mc.Rupture | None":
    if path is None and any(option is not None for option in (magnitude, epicentre, ms)):
        raise mc.InputError("--magnitude, --epicentre and --ms go with --rupture")
    return o.load_rupture([path], magnitude, epicentre, ms) if path else None


def _print(table: "pd.DataFrame") -> None:
    print_table(list(table.columns), list(table.itertuples(index=False)))
