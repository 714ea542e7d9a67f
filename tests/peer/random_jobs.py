"""Seeded OpenQuake jobs that mix the sources, trees, models, sites and keys that we support.

They keep clear of the differences that docs/jobs.md lists as deliberate.
"""

import h5py
import numpy as np

from tests.peer.random_sources import LAWS, Sources, element, elements, spaced

CRUST, SLAB = "Active Shallow Crust", "Subduction IntraSlab"
DEEPER = {CRUST: 0, SLAB: 45}
OTHER_MODELS = {
    CRUST: ("ToroEtAl2002", "BindiEtAl2014Rjb", "CauzziEtAl2014", "AkkarBommer2010", "CampbellBozorgnia2008"),
    SLAB: ("YoungsEtAl1997SSlab", "ParkerEtAl2020SSlab", "ParkerEtAl2020SSlabTaiwanE", "LinLee2008SSlab"),
}
"""Those that are sampled from OpenQuake, and Parker's."""
WITH_ARGUMENTS = (
    "[BooreEtAl2014]\n sigma_mu_epsilon = -1.28",
    "[ChiouYoungs2014]\n sigma_mu_epsilon = 0.7",
    "[AkkarEtAlRjb2014]\n adjustment_factor = 1.2",
    "[KothaEtAl2020]\n sigma_mu_epsilon = 1.0",
    "[ModifiableGMPE]\n gmpe.BindiEtAl2014Rjb = {}\n set_scale_median_scalar.scaling_factor = 0.8",
)
MODELS = {
    CRUST: (
        "BooreEtAl2014",
        "BooreEtAl2014HighQ",
        "BooreEtAl2014LowQNoSOF",
        "[BooreEtAl2014]\n region = 'JPN'",
        "AbrahamsonEtAl2014",
        "AbrahamsonEtAl2014RegCHN",
        "CampbellBozorgnia2014",
        "CampbellBozorgnia2014HighQ",
        "ChiouYoungs2014",
        "ChiouYoungs2014Wenchuan",
        "AkkarEtAlRjb2014",
        "AkkarEtAlRepi2014",
        "AkkarEtAlRhyp2014",
        "ZhaoEtAl2006Asc",
        "AtkinsonBoore2006",
        "AtkinsonBoore2006Modified2011",
        "BooreAtkinson2008",
        "[GMPETable]\n gmpe_table = 'table.hdf5'",
    ),
    SLAB: (
        "AbrahamsonEtAl2015SSlab",
        "AbrahamsonEtAl2015SSlabHigh",
        "AbrahamsonEtAl2015SInter",
        "AbrahamsonEtAl2015SInterLow",
        "ZhaoEtAl2006SSlab",
        "ZhaoEtAl2006SInter",
    ),
}
CHANGES = {
    "abGRAbsolute": ("3.2 0.9", "3.9 1.05"),
    "bGRAbsolute": (0.9, 1.1),
    "bGRRelative": (-0.1, 0.1),
    "maxMagGRAbsolute": (6.9, 7.12),
    "maxMagGRRelative": (-0.2, 0.3),
    "maxMagGRRelativeNoMoBalance": (0, 0.2),
    "incrementalMFDAbsolute": [
        element("incrementalMFD", elements(occurRates=rates), minMag=6.2, binWidth=0.2)
        for rates in ("0.01", "0.004 0.002")
    ],
}
WAYS = ("sites", "sites_csv", "bare sites_csv", "site model", "xml site model", "two site models", "nearest", "region")
EXTRAS = ("multiFaultSource", "model arguments", "override_vs30")
FINE_STEPS = {"rupture_mesh_spacing": 0.5, "complex_fault_mesh_spacing": 0.5, "area_source_discretization": 1}


def nrml(content, version="0.5"):
    names = f'xmlns="http://openquake.org/xmlns/nrml/{version}" xmlns:gml="http://www.opengis.net/gml"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<nrml {names}>{content}</nrml>'


def write_model_table(path, metric):
    magnitudes, distances = np.arange(4.0, 8.1, 0.5), np.r_[0, np.geomspace(1, 500, 15)]
    medians = np.exp(magnitudes - 4.5 - 1.2 * np.log(distances + 6)[:, None, None])
    with h5py.File(path, "w") as file:
        file.update({"Mw": magnitudes, "Distances": distances[:, None, None] * np.ones_like(medians)})
        file["Distances"].attrs["metric"] = str(metric)
        for group, values in (("IMLs", medians), ("Total", np.full_like(medians, 0.6))):
            file.update({f"{group}/PGA": values, f"{group}/T": [0.1, 2], f"{group}/SA": values * [[1.2], [0.8]]})
    return path


class Job(Sources):
    """Writes its files into a folder. `features` names what it holds."""

    def __init__(self, seed, folder, *, built_in_models=False):
        random = np.random.default_rng(seed)
        super().__init__(random, *[(10, 45), (179.9, -40), (-150, 65), (103, 0.1)][random.integers(4)])
        self.folder, self.features, self.years = folder, set(), self.pick([1, 50])
        self.share_of_others = 0 if built_in_models else 0.4
        self.other_random = np.random.default_rng([seed, 1])
        extras = np.random.default_rng([seed, 2]).random(len(EXTRAS)) < (0 if built_in_models else 0.2)
        self.extras = {name for name, is_in in zip(EXTRAS, extras) if is_in}
        self.of_extras = Sources(np.random.default_rng([seed, 3]), self.lon, self.lat)
        self.regions = self.pick([[CRUST], [CRUST], [CRUST, SLAB]])
        self.sources, self.has_one_model = {}, len(self.regions) == 1 and self.maybe()
        folder.mkdir(parents=True, exist_ok=True)
        keys = {"description": f"Seed {seed}", "calculation_mode": "classical", "investigation_time": self.years}
        keys |= FINE_STEPS | self.source_keys() | self.model_keys() | self.site_keys() | self.other_keys()
        if "override_vs30" in self.extras and any(key.startswith("site_model") for key in keys):
            keys["override_vs30"] = self.of_extras.pick([200, 365, 760, 1080])
        self.features |= keys.keys()
        self.path = folder / self.write("job.ini", "[general]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()))

    def maybe(self, chance=0.5):
        return self.random.random() < chance

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")
        return name

    def source_file(self, stem, regions):
        names = {region: [f"{stem}{k}{region[0]}" for k in range(self.pick([1, 1, 2]))] for region in regions}
        own = {region: [self.source(name, region, DEEPER[region]) for name in names[region]] for region in regions}
        self.sources[stem] = own
        self.features |= {name for sources in own.values() for each in sources for name in (each.kind, each.law)}
        version = "0.5" if "nonParametricSeismicSource" in self.features else self.pick(["0.4", "0.5"])
        groups = "".join(
            element("sourceGroup", each.xml, tectonicRegion=region) if version == "0.5" else each.xml
            for region, sources in own.items()
            for each in sources
        )
        model = element("sourceModel", groups, name=stem, investigation_time=self.years)
        return self.write(f"{stem}.xml", nrml(model, version))

    def branch_set(self, name, kind, values, by_measure=None, **filters):
        branches = ""
        for index, (value, weight) in enumerate(zip(values, self.shares(len(values)))):
            content = elements(uncertaintyModel=value, uncertaintyWeight=weight)
            content += element("uncertaintyWeight", by_measure[index], imt="SA(1.0)") if by_measure else ""
            branches += element("logicTreeBranch", content, branchID=f"{name}{index}")
        self.features |= {kind, *filters}
        return element("logicTreeBranchSet", branches, branchSetID=name, uncertaintyType=kind, **filters)

    def tree(self, name, sets):
        return self.write(name, nrml(element("logicTree", "".join(sets), logicTreeID="tree")))

    def source_keys(self):
        first = self.source_file("a", self.regions)
        if self.maybe(0.25):
            return {"source_model_file": first}
        if "multiFaultSource" in self.extras:
            first += " " + self.sectioned_files()
        second = [self.source_file("b", self.regions)] if self.maybe(0.3) else []
        sets = [self.branch_set("file", "sourceModel", [first, *second])]
        if not second and self.maybe(0.3):
            sets.append(self.branch_set("more", "extendModel", [self.source_file(stem, [CRUST]) for stem in "cd"]))
        return {"source_model_logic_tree_file": self.tree("sources.xml", sets + self.changes(only_on_first=second))}

    def sectioned_files(self):
        sections, source = self.of_extras.sectioned("joined", CRUST)
        group = element("sourceGroup", source, tectonicRegion=CRUST)
        model = element("sourceModel", group, name="joined", investigation_time=self.years)
        self.features.add("multiFaultSource")
        return f"{self.write('joined.xml', nrml(model))} {self.write('sections.xml', nrml(sections))}"

    def changes(self, only_on_first):
        """Sets that change the laws of the first file's sources."""
        own = [each for sources in self.sources["a"].values() for each in sources]
        laws = [each.id for each in own if each.law == LAWS[0]]
        is_alone = len(self.sources) == 1 and "multiFaultSource" not in self.features
        is_all_one_law = is_alone and all(each.law == LAWS[0] for each in self.sources["a"][CRUST])
        sets = []
        count = self.pick([1, 2]) if laws and not only_on_first else 1
        for index, kind in enumerate(self.random.choice(list(CHANGES)[:-1], count, replace=False)):
            filters = {"applyToSources": self.pick(laws) if laws else None}
            if not laws:
                kind, listed = "incrementalMFDAbsolute", [each.id for each in own if each.law == "incrementalMFD"]
                filters = {"applyToSources": self.pick(listed) if listed else None}
            elif "Relative" in kind and is_all_one_law:
                filters = {"applyToTectonicRegionType": CRUST}
            if None not in filters.values():
                filters |= {"applyToBranches": "file0"} if only_on_first else {}
                sets.append(self.branch_set(f"change{index}_", kind, CHANGES[kind], **filters))
        return sets

    def clear_of_sections(self, name):
        """OpenQuake takes a multi-fault rupture's Repi and Rhypo as 0, so beside one a model reads Rjb."""
        by_rjb = {"rhypo": "rjb", "AkkarEtAlRepi2014": "AkkarEtAlRjb2014", "AkkarEtAlRhyp2014": "AkkarEtAlRjb2014"}
        return by_rjb.get(name, name) if "multiFaultSource" in self.features else name

    def model_keys(self):
        write_model_table(self.folder / "table.hdf5", self.clear_of_sections(self.pick(["rjb", "rrup", "rhypo"])))
        if self.has_one_model:
            return {"gsim": self.clear_of_sections(self.pick(MODELS[CRUST][:-1]))}
        by_measure, sets = self.maybe(0.3), []
        for index, region in enumerate(self.regions):
            models = self.random.choice(MODELS[region], self.pick([1, 2]), replace=False)
            if self.other_random.random() < self.share_of_others:
                models = [self.other_random.choice(OTHER_MODELS[region]), *models[1:]]
            if region == CRUST and "model arguments" in self.extras:
                models = [self.of_extras.pick(WITH_ARGUMENTS), *models[1:]]
                self.features.add("model arguments")
            models = list(dict.fromkeys(map(self.clear_of_sections, models)))
            weights = self.shares(len(models)) if by_measure else None
            sets.append(
                self.branch_set(f"model{index}_", "gmpeModel", models, weights, applyToTectonicRegionType=region)
            )
            self.features |= set(models)
        return {"gsim_logic_tree_file": self.tree("models.xml", sets)}

    def site_table(self, name, places, columns):
        rows = [("lon", "lat", *columns), *zip(*places.T, *columns.values())]
        return self.write(name, "".join(",".join(map(str, row)) + "\n" for row in rows))

    def site_keys(self):
        angles = self.random.uniform(0, 2 * np.pi, 4)
        km = np.c_[np.cos(angles), np.sin(angles)] * np.array([[6], [22], [45], [110]])
        places, way = self.degrees(km), self.pick(WAYS)
        listed = ", ".join(map(spaced, places))
        every = {
            "vs30": self.random.integers(190, 1300, 4),
            "z1pt0": self.random.choice([-999, 30, 250, 600], 4),
            "z2pt5": self.random.choice([-999, 0.5, 2, 5], 4),
            "vs30measured": self.random.integers(0, 2, 4),
            "backarc": self.random.integers(0, 2, 4),
        }
        some = {name: values for name, values in every.items() if self.maybe(0.65)}
        keys = {
            "reference_vs30_value": self.pick([250, 400, 760, 1100]),
            "reference_vs30_type": self.pick(["measured", "inferred"]),
            "reference_depth_to_1pt0km_per_sec": self.pick([-999, 50, 400]),
            "reference_depth_to_2pt5km_per_sec": self.pick([-999, 0.7, 4]),
        }
        self.features.add(way)
        match way:
            case "sites":
                return keys | {"sites": listed}
            case "sites_csv":
                return keys | {"sites_csv": self.site_table("sites.csv", places, some)}
            case "bare sites_csv":
                return keys | {"sites_csv": self.write("sites.csv", "".join(f"{x},{y}\n" for x, y in places))}
            case "site model":
                return keys | {self.pick(["site_model_file", "site_model_csv"]): self.site_table("a.csv", places, some)}
            case "nearest":
                return keys | {"sites": listed, "site_model_file": self.site_table("a.csv", self.degrees(km + 2), some)}
            case "two site models":
                halves = [(f"{k}.csv", places[k::2], {name: each[k::2] for name, each in some.items()}) for k in (0, 1)]
                return keys | {"site_model_file": " ".join(self.site_table(*half) for half in halves)}
            case "xml site model":
                columns = {"lon": places[:, 0], "lat": places[:, 1], "vs30": every["vs30"]}
                columns |= {name: np.abs(every[name] % 999) + 1 for name in ("z1pt0", "z2pt5")}
                columns |= {"vs30Type": ["measured", "inferred"] * 2} if self.maybe() else {}
                rows = "".join(element("site", **dict(zip(columns, row))) for row in zip(*columns.values()))
                return keys | {"site_model_file": self.write("sites.xml", nrml(element("siteModel", rows)))}
        corners = self.degrees([(20, -10), (50, -10), (50, 20), (20, 20)])
        return keys | {"region": ", ".join(map(spaced, corners)), "region_grid_spacing": 30}

    def other_keys(self):
        levels = "logscale(0.003, 2, 14)"
        imts = ["PGA", self.pick(["SA(1.0)", "SA(1.0)", "SA(0.2)", "SA(0.3)"])]
        by_magnitude = [(4, 30), (6, 75), (8.5, 200)]
        distances = [250, 250, 80, by_magnitude, {CRUST: by_magnitude, "default": 150}]
        least_magnitudes = [5.13, {CRUST: 5.22}, {CRUST: 5.13, "default": 5.22}]
        usual = slice(-1 if self.has_one_model else None)  # with `gsim`, OpenQuake takes every region's default
        keys = {
            "intensity_measure_types_and_levels": "{" + ", ".join(f'"{imt}": {levels}' for imt in imts) + "}",
            "truncation_level": self.pick([3, 3, 2, 5, 99]),
            "maximum_distance": self.pick(distances[usual]),
            "width_of_mfd_bin": self.pick([0.1, 0.2, 0.25]),
        }
        if self.maybe(0.25):
            keys["minimum_magnitude"] = self.pick(least_magnitudes[usual])
        if self.maybe(0.2):
            keys["minimum_distance"] = self.pick([5, 12])
        if self.maybe(0.3):
            keys["horiz_comp_to_geom_mean"] = "true"
        return keys
