"""Which layers of the hazard in a cell have converged: they are smooth enough to interpolate from its nodes.

What is interpolated is u = rate^(1/4). For one layer, or a sum of layers, in one column of the curves:

    bend        = the greatest of |d4 u| and 0.6 |d3 u + d3' u| along any line of five nodes   (kernels.roughness)
    share       = the greatest (u / u of the whole hazard)^3 in the cell, since d(whole u) = share x du
    sensitivity = the most that ln of a map, or of a rate that is kept, moves with the whole u
    error       = the greatest bend x share x sensitivity over all columns, on soft soil and on rock

d4 is the fourth difference, and d3 and d3' the two third differences. A layer is accepted with the weight

    blend weight = (tolerance - error) / (0.05 tolerance), clipped to [0, 1]

and the rest of it goes on to the cell's quarters. A weight, and not a yes or no, keeps rounding from causing a jump.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import lattice as kernels
from ...kernels.rows import aligned
from ..request import LEAST_RATE
from ..windows import LevelWindow
from .cells import as_columns, take_fourth_roots

_FADE = 0.05  # the last share of a tolerance, over which the blend weight falls from 1 to 0
_JUDGED_BYTES = 3e6  # of curves at a time, of which judging makes several copies


class LayerRates(NamedTuple):
    """One layer's annual rates at the nodes of those cells of a batch in which it has yet to converge."""

    layer: int
    cells: np.ndarray  # indices in the batch
    tolerances: np.ndarray  # by cell
    nodes: np.ndarray  # (cells, nodes): rows of `rates`
    rates: np.ndarray  # (nodes, grounds, columns)

    def among(self, mask: np.ndarray) -> "LayerRates":
        """The same rates for the smaller batch of cells that a mask leaves."""
        kept, new_indices = mask[self.cells], mask.cumsum() - 1
        cells = new_indices[self.cells[kept]]
        return LayerRates(self.layer, cells, self.tolerances[kept], self.nodes[kept], self.rates)

    def add_to(self, out: np.ndarray, shares: np.ndarray) -> None:
        """Add shares of these rates to `out`. Both arguments have a row for each cell of the batch."""
        with_share = np.flatnonzero(shares[self.cells])
        cells = self.cells[with_share]
        kernels.add_nodes(as_columns(self.rates), self.nodes[with_share], cells, shares[cells], as_columns(out))


def accept_converged(
    converged: np.ndarray,
    unconverged: np.ndarray,
    layers: list[LayerRates],
    judged_grounds: np.ndarray,
    window: LevelWindow,
    curves: bool,
) -> np.ndarray:
    """Add the layers that have converged to the rates in `converged`, and take them off `unconverged`, in place.

    `converged` is (cells, nodes, grounds, columns). `unconverged` is (cells, layers): the share of each that is still
    to come. Returns whether the window has the levels of each cell's maps. If not, the cell is of no use.
    """
    blend_weights, in_window = np.empty_like(unconverged), np.empty(len(converged), bool)
    judged_layers = [layer._replace(rates=layer.rates.take(judged_grounds, axis=1)) for layer in layers]
    cells_at_a_time = math.ceil(_JUDGED_BYTES / converged[0][:, judged_grounds].nbytes)
    for start in range(0, len(converged), cells_at_a_time):
        run, in_run = slice(start, start + cells_at_a_time), np.zeros(len(converged), bool)
        in_run[run] = True
        blend_weights[run], in_window[run] = _judge(
            converged[run].take(judged_grounds, axis=2),
            unconverged[run],
            [layer.among(in_run) for layer in judged_layers],
            window,
            curves,
        )
    for layer in layers:
        layer.add_to(converged, unconverged[:, layer.layer] * blend_weights[:, layer.layer])
    unconverged *= 1 - blend_weights
    return in_window


def _judge(
    converged: np.ndarray, unconverged: np.ndarray, layers: list[LayerRates], window: LevelWindow, curves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The blend weight of each layer of each cell, and which cells the window serves. `converged` is used up."""
    whole_rates, tolerances = converged.copy(), np.ones_like(unconverged)
    for layer in layers:
        layer.add_to(whole_rates, unconverged[:, layer.layer])
        tolerances[layer.cells, layer.layer] = layer.tolerances

    inner_rates = whole_rates.take(kernels.INNER, axis=1)
    least, greatest = inner_rates.min(axis=1), inner_rates.max(axis=1)
    in_window = window.holds(least.min(axis=1)) & window.holds(greatest.max(axis=1))
    whole_roots = take_fourth_roots(whole_rates)
    sensitivity = _sensitivity(whole_roots, take_fourth_roots(least), take_fourth_roots(greatest), window, curves)

    # If a cell's whole hazard has converged, all its layers are accepted.
    of_whole = _blend_weight(whole_roots, whole_roots, sensitivity, tolerances.min(axis=1))
    blend_weights = np.tile(of_whole[:, None], unconverged.shape[1])

    # Elsewhere each layer in turn is tried on top of those that are accepted so far.
    for layer in layers:
        shares, tolerance = unconverged[:, layer.layer], tolerances[:, layer.layer]
        in_doubt = (shares > 0) & (tolerance > 0) & (blend_weights[:, layer.layer] < 1)
        if not in_doubt.any():
            continue
        trial_rates, of_layer = converged[in_doubt], np.zeros_like(shares)
        layer.among(in_doubt).add_to(trial_rates, shares[in_doubt])
        of_layer[in_doubt] = _blend_weight(
            take_fourth_roots(trial_rates), whole_roots[in_doubt], sensitivity[in_doubt], tolerance[in_doubt]
        )
        layer.add_to(converged, shares * of_layer)
        blend_weights[:, layer.layer] = np.maximum(blend_weights[:, layer.layer], of_layer)
    return blend_weights, in_window


def _sensitivity(
    roots: np.ndarray, least_roots: np.ndarray, greatest_roots: np.ndarray, window: LevelWindow, curves: bool
) -> np.ndarray:
    """The most that ln of a map, or of a rate that is kept, moves with a root: shape (cells, grounds, columns).

    `roots` are at a cell's nodes, and the least and greatest are over those in the cell.
    """
    target_roots = window.targets**0.25  # of the maps' rates, falling
    sensitivity = _on_the_curve(roots, target_roots, window)

    # Off an end of its curve a map has no slope, but on other ground it may be on the curve. There the end's own error
    # counts, as a share of the map's rate. So does that of the rate of all earthquakes, under which a map is 0.
    lowest_levels, highest_levels = np.append(window.firsts, -1), window.lasts
    is_below, is_above = least_roots < target_roots[0], greatest_roots >= target_roots[-1]
    for ends, is_off in ((lowest_levels, is_below), (highest_levels, is_above)):
        at_ends = _at_an_end(least_roots[..., ends], greatest_roots[..., ends], target_roots[-1])
        sensitivity[..., ends] = np.maximum(sensitivity[..., ends], at_ends * is_off[..., ends])

    if curves:
        floor_root = (LEAST_RATE / 2) ** 0.25
        ln_rate_per_root = 4 / np.maximum(least_roots, floor_root)  # rate = root^4
        sensitivity = np.maximum(sensitivity, ln_rate_per_root * (greatest_roots > floor_root))
    return sensitivity


def _on_the_curve(roots: np.ndarray, target_roots: np.ndarray, window: LevelWindow) -> np.ndarray:
    """d ln(level) / d root in the two columns between which a map is read, and 0 in the others."""
    cells, _, grounds, columns = roots.shape
    ln_steps = np.diff(window.axis.ln_levels, append=np.float32(0))
    ln_steps[window.lasts] = ln_steps[window.axis.starts[-1] :] = 0  # the next column is another measure's, or padding
    towards_next = np.zeros((cells, grounds, columns), np.float32)
    kernels.steepness(as_columns(roots), target_roots, np.tile(ln_steps, grounds), as_columns(towards_next))
    towards_previous = np.roll(towards_next, 1, axis=2)
    return np.maximum(towards_next, towards_previous)


def _at_an_end(least_root: np.ndarray, greatest_root: np.ndarray, target_root: float) -> np.ndarray:
    """d ln(rate) / d root, since rate = root^4. It fades where all of a cell's rates are below the map's."""
    fade = np.minimum(greatest_root / target_root, 1) ** 3
    return 4 * fade / np.maximum(least_root, target_root)


def _blend_weight(
    roots: np.ndarray, whole_roots: np.ndarray, sensitivity: np.ndarray, tolerances: np.ndarray
) -> np.ndarray:
    """The weight from 0 to 1 with which each cell accepts the rates that have these roots."""
    sensitivity = as_columns(sensitivity)
    bends, spare_row = aligned(*sensitivity.shape), aligned(sensitivity.shape[1])
    kernels.roughness(as_columns(roots), as_columns(whole_roots), spare_row, bends)
    errors = (bends * sensitivity).max(axis=1)
    return ((tolerances - errors) / (_FADE * tolerances + 1e-9)).clip(0, 1)
