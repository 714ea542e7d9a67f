"""Every number by which a plan is chosen, with what it trades against what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Which way. The seconds are those that costs.py expects.
    direct_seconds: float = 1.0
    """A list of sites gets the direct sum if that takes no longer, since no shortcut would be noticed."""
    rare_direct_seconds: float = 600.0
    """The same for return periods beyond the shortcuts' bounds, where the direct sum is worth a wait."""
    sampling_seconds: float = 10.0
    """About what it takes to sample a model. A list of sites that is done sooner asks the model itself."""
    sites_per_table: float = 500.0
    """The sites at which a response table must repay itself. A grid's own count would tie values to its edges."""
    ruptures_per_table: float = 10.0
    """The ruptures of one magnitude that a site must feel, for a table by distance to be quicker than they are."""
    pairs_per_histogram: float = 20_000.0
    """The ruptures on faults that a site must feel, times its models, for tables by motion to be quicker."""
    response_gain: float = 1.0
    """How many times quicker a response table must be than the ruptures that it stands for."""
    few_grounds: int = 10
    """The most sets of site parameters that each get their own tables."""

    # Where a shortcut would be off by more than its share of the bounds.
    thinning_density: float = 2.3
    """k of sources/thinning.py. It is more for a narrow truncation, and for a model with kinks."""
    anelastic_distance: float = 70.0
    """The km beyond which a motion falls by about as much for each km, so that ruptures can be thinned no further."""
    worth_thinning: float = 0.75
    """The share of its ruptures that a fault must be thinned to, to be worth building once more."""
    wall_step_distance: float = 5.0
    """The km from a fault beyond which the step at the start of a hanging wall is too faint to need each depth."""
    nodes_per_sub_fault: float = 4.0
    """Along a fault, for a model of the distance to sub-epicentres, whose chance ripples from one to the next."""
    rippling_distance: float = 80.0
    """The km beyond which those ripples have died out."""
    narrowest_area: float = 15.0
    """Km. The integrals along an area's two sides nearly cancel, which magnifies their errors."""
    widest_area: float = 4500.0
    """Km of radius. An outline must fit on the plane that touches the Earth at a site."""
    coarsest_area_step: float = 30.0
    """Km. A coarser area is too unlike its own integral, even from afar."""
    steps_in_reach: float = 600.0
    """The most points of an area within the maximum distance, in a row, that are needed to follow that circle."""
    most_convergence: float = 0.03
    """Radians by which the meridians, within reach of an area, may turn otherwise than at its centre.

    It is for an area of one strike. One whose strikes point all ways is allowed four times as much.
    """

    # The lattice.
    sites_per_node: float = 4.0
    """With fewer, computing the sites themselves is as quick."""
    near_band_step: float = 4.0
    """The km between the finest nodes, over which the two nearest bands of faults or points are one.

    Both would go to the sites.
    """
    widest_curves: int = 500
    """Levels in all. Longer curves, at every node of Vs30, cost a lattice more than it saves."""

    # Memory, in bytes.
    rupture_bytes: float = 140e6
    """Of the ruptures that tiles share. With fewer, more are built again."""
    table_bytes: float = 280e6
    """Likewise, of tables."""
    most_table_bytes: float = 1200e6
    """To which that room grows, if it then holds every response table of a run's points. Each tile needs them all."""
    integrand_bytes: float = 30e6
    """Likewise, of the tables of single areas."""
    working_bytes: float = 32e6
    """Of the histograms or the pairs that one thread holds. With fewer, work is repeated in batches."""
    tile_bytes: float = 28e6
    """Of one tile's results. The cells of a lattice that straddle two tiles are computed twice, so large is quick."""

    # Time, in seconds of one core.
    long_seconds: float = 24 * 3600.0
    """A run that is expected to take longer says so at its start."""
    most_seconds: float = 10 * 365 * 24 * 3600.0
    """One that is expected to take longer is refused, as is one that needs `long_seconds` for a single site."""
