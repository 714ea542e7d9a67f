"""The cover of a lattice's cells, against Shapely's clipping."""

import numpy as np
import pytest
import shapely

from multicircle.sources.coverage import covered


def star(seed):
    """Concave, either way round, and partly outside the lattice. Every third has its corners on the lattice's lines."""
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 9)[:-1] * random.choice([-1, 1])
    points = random.uniform(2, 8, 2) + random.uniform(2.5, 9, (8, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    return shapely.Polygon(points if seed % 3 else points.round())


@pytest.mark.parametrize("polygon", [*map(star, range(30)), shapely.box(2, 3, 5, 10), shapely.box(-5, -5, 20, 20)])
def test_areas_and_centroids_are_those_of_the_clipped_cells(polygon):
    low = np.indices((10, 10)).reshape(2, -1)
    pieces = shapely.intersection(shapely.box(*low, *(low + 1)), polygon)
    pieces = pieces[shapely.area(pieces) > 1e-9]
    centroids, areas = covered(shapely.get_coordinates(polygon), 10)
    assert areas == pytest.approx(shapely.area(pieces), abs=1e-12)
    assert centroids == pytest.approx(shapely.get_coordinates(shapely.centroid(pieces)), abs=1e-7)


def test_a_polygon_beside_the_lattice_covers_nothing():
    for polygon in (shapely.box(11, 2, 14, 7), shapely.box(-4, -3, 0, 12), shapely.box(1, 10, 5, 12)):
        assert covered(shapely.get_coordinates(polygon), 10)[1].size == 0
