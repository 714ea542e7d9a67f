"""OpenQuake's side of the benchmarks. It runs in OpenQuake's environment, through hazardlib alone.

    python openquake_side.py scenario|fields|event_set|hazard|national WORK.npz ANSWER.npy

It prints the processor's seconds: of each round of a scenario, or of hazard at a few sites and then at all. Reading,
building the sites, preparing the sources and a first call that compiles are not timed.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from openquake.baselib.general import DictArray
from openquake.hazardlib import contexts, correlation, geo, imt, nrml, site, sourceconverter, valid
from openquake.hazardlib.calc import filters, gmf, hazard_curve
from openquake.hazardlib.gsim.gmpe_table import GMPETable
from openquake.hazardlib.source.point import grid_point_sources
from openquake.hazardlib.source.rupture import BaseRupture, EBRupture

REGION = "Active Shallow Crust"
SHORTCUT = 50.0  # km: ps_grid_spacing and pointsource_distance, as a competent user sets them
Run = Callable[[Any], np.ndarray]


def sites(work: Any, count: int | None) -> Any:
    names = ["vs30", "vs30measured", "z1pt0", "z2pt5"]
    collection = site.SiteCollection.from_points(work["lon"][:count], work["lat"][:count], req_site_params=names)
    collection.array["vs30"], collection.array["vs30measured"] = work["vs30"][:count], False
    collection.array["z1pt0"] = collection.array["z2pt5"] = -999  # each model's default
    return collection


def scenario(work: Any) -> Run:
    surface = geo.PlanarSurface.from_corner_points(*(geo.Point(*corner) for corner in work["corners"]))
    rupture = BaseRupture(float(work["magnitude"]), float(work["rake"]), REGION, geo.Point(*work["hypo"]), surface)
    rupture.rup_id = 0
    maker = contexts.simple_cmaker([valid.gsim(str(work["model"]))], list(work["imts"]), mags=[f"{rupture.mag:.2f}"])

    def run(places: Any) -> np.ndarray:
        motions = maker.get_mean_stds([maker.recarray(list(maker.get_ctxs([rupture], places)))])[:2, 0]
        np.exp(motions[0], out=motions[0])
        return motions

    return run


def fields(work: Any) -> Run:
    """Within-event residuals alone, of PGA, with a new factor each time."""

    def run(places: Any) -> np.ndarray:
        white = np.random.default_rng(0).standard_normal((len(places), int(work["fields"])))
        return correlation.JB2009CorrelationModel(False).apply_correlation(places, imt.PGA(), white)

    return run


def event_set(work: Any) -> Run:
    """One field of each earthquake, with no correlation between sites. Building the ruptures is not timed."""
    maker = contexts.simple_cmaker([valid.gsim(str(work["model"]))], list(work["imts"]), truncation_level=99)
    maker.gsims, maker.oq.calculation_mode = dict.fromkeys(maker.gsims, np.zeros(1, np.uint32)), "scenario"
    events = []
    for index, (magnitude, rake, hypocentre, corners) in enumerate(
        zip(*map(work.get, ("magnitude", "rake", "hypo", "corners")))
    ):
        surface = geo.PlanarSurface.from_corner_points(*(geo.Point(*corner) for corner in corners))
        events.append(
            EBRupture(BaseRupture(magnitude, rake, REGION, geo.Point(*hypocentre), surface), 0, 0, 1, index, 0)
        )
        events[-1].seed = index

    def run(places: Any) -> np.ndarray:
        tables = (gmf.GmfComputer(event, places, maker).compute_all() for event in events)
        return np.array([table[list(work["imts"])].to_numpy().T for table in tables])

    return run


def classical(work: Any, group: Any, weights: dict[Any, float], truncation: float, distance: str) -> Run:
    """The mean rates of one tectonic region, with its sources prepared as the engine does."""
    reach = filters.IntegrationDistance.new(distance)
    near = filters.SourceFilter(sites(work, None), reach)
    parts = [part for source, _ in near.filter(group) for part in filters.split_source(source)]
    if not parts:
        return lambda _: np.zeros(1)
    for index, source in enumerate(parts):
        source.id, source.grp_id, source.trt_smr = index, 0, 0
    magnitudes = sorted({f"{magnitude:.2f}" for part in parts for magnitude, _ in part.get_annual_occurrence_rates()})
    group.sources = grid_point_sources(parts, SHORTCUT)
    for index, source in enumerate(group.sources):
        source.id, source.weight = index, 1
    settings = {
        "imtls": DictArray(dict.fromkeys(map(str, work["imts"]), work["levels"])),
        "truncation_level": truncation,
        "investigation_time": 1.0,
        "maximum_distance": reach(group.trt),
        "pointsource_distance": {"default": SHORTCUT},
        "ps_grid_spacing": SHORTCUT,
        "mags": magnitudes,
    }
    maker = contexts.ContextMaker(group.trt, list(weights), settings)

    def run(places: Any) -> np.ndarray:
        rates = hazard_curve.classical(group, places, maker)["rmap"].array @ list(weights.values())
        return rates.reshape(len(places), len(work["imts"]), -1).swapaxes(0, 1)

    return run


def hazard(work: Any) -> Run:
    converter = sourceconverter.SourceConverter(1.0, 2.0, width_of_mfd_bin=0.1, area_source_discretization=10.0)
    (group,) = nrml.to_python(str(work["sources"]), converter).src_groups
    return classical(work, group, {valid.gsim("BooreAtkinson2008"): 1.0}, 3, "200")


def national(work: Any) -> Run:
    """One file of sources under a whole tree of models. `steps` are of simple and complex faults, magnitudes, areas."""
    simple, complex_, magnitude, area = work["steps"].tolist()
    converter = sourceconverter.SourceConverter(
        1.0, simple, complex_, width_of_mfd_bin=magnitude, area_source_discretization=area
    )
    models, groups = dict(models_by_region(Path(str(work["tree"])))), nrml.to_python(str(work["sources"]), converter)
    truncation, distance = float(work["truncation"]), str(work["distance"])
    runs = [classical(work, group, models[group.trt], truncation, distance) for group in groups.src_groups]
    return lambda places: sum((run(places) for run in runs), np.zeros(1))


def models_by_region(tree: Path) -> Iterator[tuple[str, dict[Any, float]]]:
    def model_of(element: ElementTree.Element) -> Any:
        if "gmpe_table" in element.attrib:
            return GMPETable(gmpe_table=str(tree.parent / element.attrib["gmpe_table"]))
        return valid.gsim("\n".join(line.strip() for line in str(element.text).strip().splitlines()), str(tree.parent))

    for branches in ElementTree.parse(tree).findall(".//{*}logicTreeBranchSet"):
        weights = {model_of(model): float(str(weight.text)) for model, weight in branches}
        yield branches.attrib["applyToTectonicRegionType"], weights


def main() -> None:
    job, work = sys.argv[1], dict(np.load(sys.argv[2]))
    run = {"scenario": scenario, "fields": fields, "event_set": event_set, "hazard": hazard, "national": national}[job](
        work
    )
    if "is_long" not in work:  # a run of many minutes would not show the compiling, and a third would double the wait
        run(sites(work, 12))
    seconds = []
    counts = [None] * int(work["rounds"]) if "rounds" in work else [int(work["few"]), None]
    for count in counts:
        places, start = sites(work, count), time.process_time()
        answer = run(places)
        seconds.append(time.process_time() - start)
    np.save(sys.argv[3], answer)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
