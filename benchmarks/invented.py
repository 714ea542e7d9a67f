"""An invented job of multi-fault ruptures."""

from pathlib import Path

import numpy as np

_TREE = """<nrml><logicTree logicTreeID="t"><logicTreeBranchSet branchSetID="s" {kind}>{branches}
</logicTreeBranchSet></logicTree></nrml>"""
_BRANCH = """<logicTreeBranch branchID="{name}"><uncertaintyModel>{model}</uncertaintyModel>
<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"""
_PROFILE = "<profile><LineString><posList>{:.4f} {:.4f} 0 {:.4f} {:.4f} 14</posList></LineString></profile>"
_JOB = """[general]
calculation_mode = classical
sites = 1.0 1.0, 2.1 0.6, 0.4 2.2
rupture_mesh_spacing = 2
width_of_mfd_bin = 0.1
reference_vs30_value = 760
source_model_logic_tree_file = source_tree.xml
gsim_logic_tree_file = model_tree.xml
investigation_time = 1
intensity_measure_types_and_levels = {"PGA": logscale(0.005, 3, 20), "SA(1.0)": logscale(0.005, 3, 20)}
truncation_level = 3
maximum_distance = 300
poes = 0.0021 0.0004
"""


def multi_fault_job(folder: Path) -> Path:
    """Write a job of 400 ruptures, each of 2 to 25 neighbouring sections, on 20 faults of 25 kite sections."""
    random, sections, ruptures = np.random.default_rng(25), [], []
    for fault in range(20):
        start, heading = random.uniform(0, 2, 2), random.uniform(0, np.pi / 2)
        headings = heading + np.cumsum(random.normal(0, 0.05, 51))
        trace = start + np.cumsum(0.035 * np.column_stack([np.sin(headings), np.cos(headings)]), axis=0)
        down_dip = 0.07 * np.array([np.cos(heading), -np.sin(heading)])
        for section in range(25):
            tops = trace[2 * section : 2 * section + 3]
            profiles = "".join(_PROFILE.format(*top, *(top + down_dip)) for top in tops)
            sections.append(f'<section id="{25 * fault + section}"><kiteSurface>{profiles}</kiteSurface></section>')
        for count in random.integers(2, 26, 20):
            first = 25 * fault + random.integers(26 - count)
            ruptures.append(
                f'<multiPlanesRupture probs_occur="0.9998 0.0002"><magnitude>{6.1 + np.log10(count):.2f}</magnitude>'
                f'<rake>90</rake><sectionIndexes indexes="{",".join(map(str, range(first, first + count)))}"/>'
                "</multiPlanesRupture>"
            )
    source = f'<multiFaultSource id="m" name="m" tectonicRegion="Crust">{"".join(ruptures)}</multiFaultSource>'
    models = ("AbrahamsonEtAl2014", "BooreEtAl2014", "CampbellBozorgnia2014", "ChiouYoungs2014")
    files = {
        "sections.xml": f"<nrml><geometryModel>{''.join(sections)}</geometryModel></nrml>",
        "sources.xml": f'<nrml><sourceModel investigation_time="1">{source}</sourceModel></nrml>',
        "source_tree.xml": _TREE.format(
            kind='uncertaintyType="sourceModel"',
            branches=_BRANCH.format(name="a", model="sources.xml sections.xml", weight=1),
        ),
        "model_tree.xml": _TREE.format(
            kind='uncertaintyType="gmpeModel" applyToTectonicRegionType="Crust"',
            branches="".join(_BRANCH.format(name=model, model=model, weight=0.25) for model in models),
        ),
        "job.ini": _JOB,
    }
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "job.ini"
