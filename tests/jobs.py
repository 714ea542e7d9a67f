"""Builders of small OpenQuake jobs. The fixture `job` writes one."""

import numpy as np

import multicircle as mc

JOB = {
    "calculation_mode": "classical",
    "sites": "0.2 0, 0.5 0",
    "reference_vs30_value": 760,
    "source_model_logic_tree_file": "sources/tree.xml",
    "gsim": "multi-circle",
    "investigation_time": 50,
    "truncation_level": 3,
    "maximum_distance": 200,
    "intensity_measure_types_and_levels": '{"PGA": logscale(0.01, 1, 3)}',
}
LAW = '<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="6"/>'


def point(name="p", law=LAW, region="Crust", depth=10):
    return f"""<pointSource id="{name}" tectonicRegion="{region}"><pointGeometry><Point><pos>0 0</pos></Point>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>300</lowerSeismoDepth></pointGeometry>
    <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>{law}
    <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
    <hypoDepthDist><hypoDepth probability="1" depth="{depth}"/></hypoDepthDist></pointSource>"""


def one_magnitude(magnitude, rate=0.01):
    return f'<incrementalMFD minMag="{magnitude}" binWidth="0.1"><occurRates>{rate}</occurRates></incrementalMFD>'


def branch_set(kind, branches, **attributes):
    """`branches` maps an id to (model, weight), where the weight may bring further elements."""
    each = "".join(
        f'<logicTreeBranch branchID="{name}"><uncertaintyModel>{model}</uncertaintyModel>'
        f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        for name, (model, weight) in branches.items()
    )
    more = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f'<logicTreeBranchSet branchSetID="{kind}" uncertaintyType="{kind}" {more}>{each}</logicTreeBranchSet>'


def tree(*sets):
    return f"<nrml><logicTree>{''.join(sets)}</logicTree></nrml>"


def rates(path, **overrides):
    return mc.hazard(**mc.read_job(path, **overrides)).pga_rate.values


def bins(path, index=0):
    return mc.read_job(path)["sources"].sources[index].magnitudes.bins(0.1)


def law_rates(a, b, low, high):
    return -np.diff(10 ** (a - b * np.arange(round(10 * low), round(10 * high) + 1) / 10))
