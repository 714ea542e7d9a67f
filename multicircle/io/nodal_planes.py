"""A focal mechanism has two planes, of which only one is the fault."""

import math

from ..errors import warn


def fault_keys(planes: list[dict[str, float]], strike: float | None) -> dict[str, float]:
    """The strike, dip and rake of the only plane, or of that nearer `strike`. Otherwise only a rake is known."""
    if len(planes) == 1:
        return planes[0]
    if strike is not None:
        return max(planes, key=lambda plane: math.cos(math.radians(plane["strike"] - strike)))
    strikes = " or ".join(f"{plane['strike']:.0f}" for plane in planes)
    warn(
        "the file does not say which nodal plane is the fault, so only its mechanism is used; "
        f"`strike` {strikes} chooses"
    )
    return {"rake": planes[0]["rake"]}
