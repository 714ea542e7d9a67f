"""Seeded sources in NRML, of every kind that we read. All are small, and lie within 40 km of one place."""

import itertools
from typing import NamedTuple

import numpy as np

KM_PER_DEGREE = 111.195
CRUSTAL_SCALING = (
    "WC1994",
    "Leonard2014_SCR",
    "Leonard2014_Interplate",
    "PeerMSR",
    "CEUS2011",
    "CScalingMSR.C=4.15",
    "ThingbaijamStrikeSlip",
    "ThingbaijamNormalFault",
    "ThingbaijamReverseFault",
    "StrasserInterface",
    "StrasserIntraslab",
    "AllenHayesInterfaceLinear",
    "AllenHayesIntraslab",
    "ThingbaijamInterface",
)
LAWS = ("truncGutenbergRichterMFD", "incrementalMFD", "arbitraryMFD", "YoungsCoppersmithMFD")


class Source(NamedTuple):
    id: str
    kind: str
    law: str | None
    """None where a logic tree cannot change it."""
    xml: str


def element(tag, content="", /, **attributes):
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{stated}>{content}</{tag}>"


def elements(**contents):
    return "".join(element(tag, content) for tag, content in contents.items())


def spaced(values):
    return " ".join(f"{value:.8g}" for value in np.ravel(values))


class Sources:
    def __init__(self, random, lon, lat):
        self.random, self.lon, self.lat = random, lon, lat

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def between(self, low, high, digits=2):
        return round(float(self.random.uniform(low, high)), digits)

    def degrees(self, km):
        """From rows of km east and north, and perhaps down."""
        points = np.array(km, float)
        points[..., 0] = (self.lon + points[..., 0] / KM_PER_DEGREE / np.cos(np.radians(self.lat)) + 180) % 360 - 180
        points[..., 1] = self.lat + points[..., 1] / KM_PER_DEGREE
        return points.round(5)

    def shares(self, count):
        return self.pick({1: [[1]], 2: [[0.5, 0.5], [0.25, 0.75], [0.9, 0.1]], 3: [[0.2, 0.5, 0.3]]}[count])

    def rake(self):
        return self.pick([0, 90, -90, 180, 40, -140, 120, -60, 20])

    def rates(self, count):
        return 10 ** self.random.uniform(-3.3, -2, count)

    def law(self, kind, least):
        low = round(least + self.pick([0, 0, 0.1, 0.03, 0.27]), 2)
        if kind == "truncGutenbergRichterMFD":
            b = self.between(0.7, 1.2)
            high = round(low + self.pick([0.6, 0.8, 1.0, 0.73]), 2)
            return element(kind, aValue=round(b * low - 1.7, 3), bValue=b, minMag=low, maxMag=high)
        if kind == "incrementalMFD":
            rates = elements(occurRates=spaced(self.rates(self.random.integers(1, 5))))
            return element(kind, rates, minMag=low, binWidth=self.pick([0.1, 0.2, 0.25]))
        if kind == "arbitraryMFD":
            return element(
                kind, elements(occurRates=spaced(self.rates(3)), magnitudes=spaced(low + np.r_[0, 0.35, 0.8]))
            )
        # Its limits are on the edges of bins. On their centres OpenQuake can be a bin short: see docs/jobs.md.
        size = self.pick([{"characteristicRate": 0.002}, {"totalMomentRate": 3e16}])
        return element(kind, minMag=least, bValue=0.9, binWidth=0.1, characteristicMag=least + 0.75, **size)

    def several_laws(self, count):
        kind, lengths = self.pick(LAWS[:3]), self.random.integers(1, 4, count)
        lists = {"occurRates": spaced(self.rates(lengths.sum())), "lengths": spaced(lengths)}
        parts = {
            "truncGutenbergRichterMFD": {
                "min_mag": 5,
                "max_mag": spaced(6 + 0.2 * lengths),
                "a_val": spaced(3 + 0.1 * lengths),
                "b_val": 1,
            },
            "incrementalMFD": {"bin_width": 0.2, "min_mag": spaced(5.1 + 0.2 * lengths), **lists},
            "arbitraryMFD": {
                "magnitudes": spaced(5 + np.cumsum(self.random.uniform(0.05, 0.25, lengths.sum())).round(2)),
                **lists,
            },
        }
        return element("multiMFD", elements(**parts[kind]), kind=kind, size=count)

    def size(self, *more):
        return elements(magScaleRel=self.pick([*CRUSTAL_SCALING, *more]), ruptAspectRatio=self.pick([1, 1.5, 2]))

    def distributed(self, tag, shape, law, deeper, **attributes):
        top, bottom = deeper + self.pick([0, 0, 2]), deeper + self.pick([12, 20, 30])
        planes = "".join(
            element("nodalPlane", probability=share, strike=self.between(0, 359), dip=dip, rake=self.rake())
            for share, dip in zip(self.shares(self.pick([1, 2])), self.random.choice([30, 55, 90], 2))
        )
        depths = "".join(
            element("hypoDepth", probability=share, depth=self.between(top + 1, bottom - 1))
            for share in self.shares(self.pick([1, 2]))
        )
        geometry = element(tag, shape + elements(upperSeismoDepth=top, lowerSeismoDepth=bottom), **attributes)
        return geometry + self.size(*["PointMSR"] * 3) + law + elements(nodalPlaneDist=planes, hypoDepthDist=depths)

    def pointSource(self, law, deeper):
        shape = element("gml:Point", element("gml:pos", spaced(self.degrees(self.random.uniform(-20, 20, 2)))))
        return self.distributed("pointGeometry", shape, self.law(law, 5), deeper)

    def multiPointSource(self, _, deeper):
        shape = element("gml:posList", spaced(self.degrees(self.random.uniform(-25, 25, (3, 2)))))
        return self.distributed("multiPointGeometry", shape, self.several_laws(3), deeper)

    def areaSource(self, law, deeper):
        angles = (np.arange(5) + self.random.uniform(0, 0.6, 5)) * 2 * np.pi / 5
        corners = self.random.uniform(8, 16, (5, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        ring = element("gml:LinearRing", element("gml:posList", spaced(self.degrees(corners))))
        shape, own_step = (
            element("gml:Polygon", element("gml:exterior", ring)),
            self.pick([{}, {"discretization": 0.8}]),
        )
        return self.distributed("areaGeometry", shape, self.law(law, 5), deeper, **own_step)

    def line(self, bends):
        """Points in km, and the direction to their right."""
        strike = self.random.uniform(0, 2 * np.pi)
        along, right = np.array([np.sin(strike), np.cos(strike)]), np.array([np.cos(strike), -np.sin(strike)])
        marks = np.linspace(-1, 1, bends + 2)[:, None] * self.between(11, 16)
        aside = np.pad(self.random.uniform(-1.5, 1.5, (bends, 1)), ((1, 1), (0, 0)))
        return self.random.uniform(-10, 10, 2) + marks * along + aside * right, right

    def simpleFaultGeometry(self, deeper):
        trace = element("gml:LineString", element("gml:posList", spaced(self.degrees(self.line(self.pick([0, 1]))[0]))))
        depths = {"upperSeismoDepth": deeper + self.pick([0, 2]), "lowerSeismoDepth": deeper + self.pick([10, 13])}
        return element("simpleFaultGeometry", trace + elements(dip=90 if deeper else self.pick([45, 60, 90]), **depths))

    def complexFaultGeometry(self, deeper):
        line, right = self.line(self.pick([0, 1]))
        rows = [("faultTopEdge", 0, 2), *self.pick([[], [("intermediateEdge", 6, 6)]]), ("faultBottomEdge", 10, 13)]
        edges = ""
        for tag, aside, depth in rows:
            points = np.c_[line + aside * right, deeper + depth + np.linspace(0, self.between(0, 1), len(line))]
            edges += element(tag, element("gml:LineString", element("gml:posList", spaced(self.degrees(points)))))
        return element("complexFaultGeometry", edges)

    def planarSurface(self, deeper, count=1):
        (line, _), dip, planes = self.line(count - 1), np.radians(self.pick([40, 70, 90])), ""
        for start, end in zip(line, line[1:] - 0.05 * np.diff(line, axis=0)):
            down = np.array([end[1] - start[1], start[0] - end[0]]) / np.hypot(*(end - start)) * 10 / np.tan(dip)
            corners = {"topLeft": (*start, 1), "topRight": (*end, 1)}
            corners |= {"bottomLeft": (*(start + down), 11), "bottomRight": (*(end + down), 11)}
            points = {tag: self.degrees(np.add(corner, (0, 0, deeper))) for tag, corner in corners.items()}
            stated = (element(tag, **dict(zip(("lon", "lat", "depth"), point))) for tag, point in points.items())
            planes += element("planarSurface", "".join(stated))
        return planes

    def simpleFaultSource(self, law, deeper):
        return self.simpleFaultGeometry(deeper) + self.floating(law)

    def complexFaultSource(self, law, deeper):
        return self.complexFaultGeometry(deeper) + self.floating(law)

    def floating(self, law):
        return self.size("AllenHayesInterfaceBilinear", "WC1994_QCSS") + self.law(law, 6) + elements(rake=self.rake())

    def surfaces(self, deeper):
        return {
            "simpleFaultRupture": self.simpleFaultGeometry(deeper),
            "complexFaultRupture": self.complexFaultGeometry(deeper),
            "singlePlaneRupture": self.planarSurface(deeper),
            "multiPlanesRupture": self.planarSurface(deeper, 2),
        }

    def characteristicFaultSource(self, law, deeper):
        return self.law(law, 6) + elements(rake=self.rake(), surface=self.pick(list(self.surfaces(deeper).values())))

    def nonParametricSeismicSource(self, _, deeper):
        ruptures = "\n"
        for _ in range(2):
            tag, surface = self.pick(list(self.surfaces(deeper).items()))
            lon, lat, depth = self.degrees([0, 0, deeper + 7])
            keys = elements(magnitude=self.between(6, 7.2), rake=self.rake())
            keys += element("hypocenter", lon=lon, lat=lat, depth=depth)
            ruptures += element(tag, keys + surface, probs_occur=self.pick(["0.9 0.1 0", "0.7 0.25 0.05"]))
        return ruptures

    def kiteSurface(self, start, end, right):
        """Two or three profiles, which may bend on their way down, and differ in length."""
        bend, profiles = self.pick([[], [(0.5, 5)], [(4, 4)]]), ""
        for place in np.linspace(start, end, self.pick([2, 3])):
            bottom = np.array([9, 12]) * self.pick([1, 1, 1, 0.8])
            points = [(*(place + aside * right), depth) for aside, depth in [(0, 0.5), *bend, bottom]]
            line = element("gml:LineString", element("gml:posList", spaced(self.degrees(points))))
            profiles += element("profile", line)
        return element("kiteSurface", profiles)

    def sectioned(self, name, region):
        """A <geometryModel> of three kites in a row, and a source whose ruptures join them."""
        line, right = self.line(2)
        kites = (self.kiteSurface(start, end, right) for start, end in itertools.pairwise(line))
        sections = "".join(element("section", kite, id=k, name=k) for k, kite in enumerate(kites))
        ruptures = ""
        for indexes in ("0", "1,2", "0,1,2"):
            keys = elements(magnitude=self.between(6, 7.2), rake=self.rake()) + element(
                "sectionIndexes", indexes=indexes
            )
            ruptures += element("multiPlanesRupture", keys, probs_occur=self.pick(["0.9 0.1", "0.97 0.03"]))
        source = element("multiFaultSource", ruptures, id=name, name=name, tectonicRegion=region)
        return element("geometryModel", sections, name=name), source

    KINDS = (
        "pointSource",
        "multiPointSource",
        "areaSource",
        "simpleFaultSource",
        "complexFaultSource",
        "characteristicFaultSource",
        "nonParametricSeismicSource",
    )

    def source(self, name, region, deeper):
        """Its depths are `deeper` km below those of a shallow source."""
        kind, law = self.pick(self.KINDS), self.pick([LAWS[0], *LAWS])
        xml = element(kind, getattr(self, kind)(law, deeper), id=name, name=name, tectonicRegion=region)
        return Source(name, kind, None if kind in ("multiPointSource", "nonParametricSeismicSource") else law, xml)
