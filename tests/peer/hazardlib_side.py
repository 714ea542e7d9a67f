"""OpenQuake's mean annual rates for some jobs. This runs in OpenQuake's own environment.

    python hazardlib_side.py [KEY=VALUE ...] JOB.ini [JOB.ini ...] > answers

It prints a line of JSON for each job: its sites, and their rates by measure and level; or else OpenQuake's error.
OpenQuake's own readers are used, but their task queue is not, because that listens on all addresses.
"""

import json
import logging
import multiprocessing
import sys
import tempfile
import traceback
from functools import partial

import h5py
import numpy as np
import zmq
from openquake.baselib import parallel


class OneByOne:
    """Stands in for OpenQuake's task queue: it calls each task in this process, and opens no socket."""

    CT = 1

    def __init__(self, task, arguments, **_):
        self.results = [task(*each, None) for each in arguments]

    @classmethod
    def apply(cls, task, arguments, **_):
        return cls(task, [arguments])

    def reduce(self):
        return {key: value for result in self.results for key, value in result.items()}

    @classmethod
    def shutdown(cls):
        """There is no pool to stop."""


class Store(dict):
    """Stands in for the engine's file of results. It keeps nothing, but names a file for the sections of faults."""

    def __init__(self, folder):
        super().__init__(folder=folder)
        self.tempname = f"{folder}/sections.hdf5"
        h5py.File(self.tempname, "w").close()

    def create_dset(self, *_, **__):
        """No rate needs them."""

    create_df = create_dset


def refuse_to_listen(_socket, address, *_, **__):
    raise RuntimeError(f"OpenQuake tried to listen on {address}")


parallel.Starmap = OneByOne
zmq.Socket.bind = zmq.Socket.bind_to_random_port = refuse_to_listen

from openquake.commonlib import readinput  # noqa: E402
from openquake.hazardlib import contexts, site, source_reader  # noqa: E402
from openquake.hazardlib.calc import filters, hazard_curve  # noqa: E402

# Its first sifting of the sites loses some beyond 180 degrees from a characteristic fault. Rrup alone shall decide.
filters.SourceFilter.get_close_sites = lambda self, source, *_, **__: self.sitecol

NO_SHORTCUTS = {"pointsource_distance": "1000", "ps_grid_spacing": "0", "use_rates": "true"}
SECONDS_FOR_A_JOB = 900  # so that a job which hangs, or whose process dies, fails its test and not the whole run
REACH_OF_A_ROW = 8.0  # km, of a site model


def sites_of(job):
    sites = readinput.get_site_collection(job)
    if "site_model" in job.inputs:
        if job.prefer_global_site_params and not np.isnan(job.reference_vs30_value or np.nan):
            sites.set_global_params(job, job.req_site_params)
        else:
            may_be_far = job.region_grid_spacing or job.override_vs30
            sites.assoc(readinput.get_site_model(job), REACH_OF_A_ROW, "warn" if may_be_far else "strict")
    if job.override_vs30:
        sites = sites.multiply(job.override_vs30)
        elsewhere = np.full(len(sites), "")  # than in Japan
        for name, usual in (("z1pt0", site.calculate_z1pt0), ("z2pt5", site.calculate_z2pt5)):
            if name in sites.array.dtype.names:
                sites.array[name] = usual(sites.vs30, elsewhere)
    return sites


def mean_rates(path, keys, store):
    job = readinput.get_oqparam(path, kw=NO_SHORTCUTS | keys)
    job.strict = False  # or it would insist on a shortcut for national models
    model = source_reader.get_csm(job, readinput.get_full_lt(job), store)
    job.mags_by_trt = model.get_mags_by_trt(job.maximum_distance)
    with h5py.File(store.tempname, swmr=True) as file:
        for source in (each for group in model.src_groups for each in group if hasattr(each, "set_msparams")):
            source.set_msparams(file["secparams"][:], ry0=True)
    sites, tree = sites_of(job), model.full_lt
    tree.init()
    total = np.zeros((len(sites), job.imtls.size))
    for group in model.src_groups:
        paths = group.sources[0].trt_smrs
        weight = sum(tree.sm_rlzs[each % 2**24].weight for each in paths)
        maker = contexts.get_cmakers([np.array(paths)], tree, job)[0]
        parts = list(group) if group.atomic else [part for source in group for part in filters.split_source(source)]
        parts = [part for part in parts if part.get_min_max_mag()[1] >= maker.maximum_distance.x[0]]
        if not parts:
            continue
        for index, part in enumerate(parts):
            part.id, part.weight = index, 1
        group.sources = parts
        rates = hazard_curve.classical(group, sites, maker)["rmap"].array / job.investigation_time
        branches = {str(each.gsim): each.weight for each in tree.gsim_lt.branches if each.trt in (group.trt, "*")}
        for column, gsim in enumerate(maker.gsims):
            for imt in job.imtls:
                levels = job.imtls(imt)
                total[:, levels] += weight * branches[str(gsim)][imt] * rates[:, levels, column]
    return {
        "lon": sites.lons.tolist(),
        "lat": sites.lats.tolist(),
        "levels": {imt: list(job.imtls[imt]) for imt in job.imtls},
        "rates": {imt: total[:, job.imtls(imt)].tolist() for imt in job.imtls},
    }


def answer_to(path, keys):
    try:
        with tempfile.TemporaryDirectory() as folder:
            return mean_rates(path, keys, Store(folder))
    except Exception:
        return {"error": traceback.format_exc()}


if __name__ == "__main__":
    logging.disable()
    answers, sys.stdout = sys.stdout, sys.stderr
    keys = dict(each.split("=", 1) for each in sys.argv[1:] if not each.endswith(".ini"))
    # A process for each job: some models keep their interpolated coefficients where another's variant finds them.
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        paths = [each for each in sys.argv if each.endswith(".ini")]
        pending = pool.imap(partial(answer_to, keys=keys), paths)
        for _ in paths:
            print(json.dumps(pending.next(SECONDS_FOR_A_JOB)), file=answers, flush=True)
