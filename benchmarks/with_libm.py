"""Time `predict` with math.log and math.exp in place of the polynomials. It needs a Numba cache of its own."""

import json
import math
import sys
import warnings

from multicircle.kernels import jit, vecmath

vecmath.ln = jit.inline(lambda x: math.log(x))
vecmath.exp = jit.inline(lambda x: math.exp(x))


def main() -> None:
    import multicircle as mc
    from multicircle.bench.measure import second_call
    from multicircle.bench.workloads import WENCHUAN, scattered

    warnings.simplefilter("ignore")
    rupture, sites = mc.read_rupture(WENCHUAN), scattered(int(sys.argv[1]))
    print(json.dumps(second_call(lambda: mc.predict(rupture, *sites))))


if __name__ == "__main__":
    main()
