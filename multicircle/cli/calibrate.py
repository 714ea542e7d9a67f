"""The commands that set models against recordings: fit, residuals and compare."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multicircle as mc

from ..errors import InputError
from . import options as o
from .console import print_table, say
from .options import option

Records = Annotated[Path, Argument(metavar="RECORDS", help="A flatfile, or with --rupture one earthquake's stations.")]
Format = Annotated[str, option("png|svg|pdf", "Of the figures.")]
_Figures = dict[str, Callable[[Any], None] | str]


def fit(
    records: Records,
    output: Annotated[Path, option("TABLE.csv", "The coefficients, for use as --model.", "--output", "-o")],
    form: Annotated[str, option("multi-circle|wenchuan", "Which paper's equation.")] = "multi-circle",
    rupture: o.RuptureOption = None,
    by_mechanism: Annotated[bool, Option("--by-mechanism", help="A constant for each type of fault.")] = False,
    imt: o.Imt = None,
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
) -> None:
    """Fit either paper's equation to recordings."""
    from ..io.exports.spreadsheets import write_csv
    from ..io.output import replacing

    quake, files = _optional_rupture(rupture, magnitude, epicentre, None)
    with replacing(output, [records, *files]) as temporary:
        table = mc.fit(records, form, rupture=quake, by_mechanism=by_mechanism, imts=o.listed(imt)).reset_index()
        write_csv([table], temporary)
    _print(table.filter(regex=r"^(?!magnitude|distance|.*_se$)"))
    print(f"{output}: coefficients and standard errors")


def residuals(
    records: Records,
    output: Annotated[Path, option("FOLDER", "For the tables and figures.", "--output", "-o")],
    model: o.Model = "multi-circle",
    imt: o.Imt = None,
    rupture: o.RuptureOption = None,
    max_distance: Annotated[float | None, option("KM", "Leave out records further than this.")] = None,
    format: Format = "png",
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
) -> None:
    """Show how recordings differ from a model."""
    from ..io.tables.coefficients import load_model, table_file
    from ..io.tables.records import read_records
    from ..plots.residuals import residual_figures
    from ..recordings.residuals import residuals as analyse

    quake, files = _optional_rupture(rupture, magnitude, epicentre, ms)
    result = analyse(read_records(records, quake, o.listed(imt)), load_model(model), max_distance)
    tables = {"records": result.records, "events": result.events, "summary": result.summary}
    _write_folder(output, tables, residual_figures(result), format, [records, table_file(model), *files])
    _print(result.summary.round(3))


def compare(
    rupture: o.RuptureFiles,
    output: Annotated[
        Path, option("FOLDER", "For the tables and figures; or one .png, .svg or .pdf.", "--output", "-o")
    ],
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
) -> None:
    """Draw several models for one rupture, over its recordings if given."""
    from ..io.output import replacing
    from ..io.tables.coefficients import load_model, table_file
    from ..io.tables.records import read_records
    from ..models import measures
    from ..plots.canvas import FORMATS, canvas, picture_format
    from ..plots.comparison import comparison_figures, draw_together
    from ..recordings import comparison

    quake, files = o.load_rupture(rupture, magnitude, epicentre, ms)
    names = o.model_names(model) if model else comparison.usual_models(quake)
    imts, stations = measures.parse(o.listed(imt), ["PGA"]), read_records(records, quake) if records else None
    result = comparison.compare(quake, list(map(load_model, dict.fromkeys(names))), vs30, imts, stations)
    figures, inputs = comparison_figures(result, imts), [*files, records, *map(table_file, names)]
    if output.suffix.lower()[1:] in FORMATS:
        with replacing(output, inputs) as temporary, canvas(temporary, picture_format(output)) as figure:
            draw_together(figure, figures, len(imts))
        print(f"{output}: comparison")
    else:
        _write_folder(output, {"curves": result.curves, "bins": comparison.by_bin(result)}, figures, format, inputs)


def _optional_rupture(path: Path | None, *overrides: Any) -> tuple[Any, list[Path]]:
    if path is None and any(each is not None for each in overrides):
        raise InputError("--magnitude, --epicentre and --ms go with --rupture")
    return o.load_rupture([path], *overrides) if path else (None, [])


def _print(table: Any) -> None:
    print_table(list(table.columns), list(table.itertuples(index=False)))


def _write_folder(folder: Path, tables: dict[str, Any], figures: _Figures, format: str, inputs: list[Any]) -> None:
    from ..io.exports.spreadsheets import write_csv
    from ..io.output import replacing_in
    from ..plots.canvas import canvas, picture_format

    format, written = picture_format(f"figure.{format}"), [f"{name}.csv" for name in tables]
    with replacing_in(folder, inputs) as temporary:
        for name, table in zip(written, tables.values()):
            write_csv([table], temporary(name))
        for name, draw in figures.items():
            if isinstance(draw, str):
                stale = f"; the {name}.{format} there is from an earlier run" * (folder / f"{name}.{format}").exists()
                say(f"no {name} figure: {draw}{stale}")
                continue
            written.append(f"{name}.{format}")
            with canvas(temporary(written[-1]), format) as figure:
                draw(figure)
    print(f"{folder}: {', '.join(written)}")
