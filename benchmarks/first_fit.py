"""CPU time of the first `gradpce fit` after an install, and of the next, on 20 runs with gradients.

Every cache starts empty, Matplotlib's list of fonts too, and no compiler is on the PATH.
"""

import os
import tempfile
from pathlib import Path

from commands import SIMULATE, gradpce, measure, python

LAW = "{distribution: uniform, low: -1, high: 1}"


def main():
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PATH="")
    print("| inputs | method | first, CPU seconds | next |\n|---|---|---|---|")
    for dimension, method in [(3, "auto"), (10, "auto"), (10, "l1")]:
        with tempfile.TemporaryDirectory() as directory:
            os.chdir(directory)
            Path("inputs.yaml").write_text("".join(f"x{k}: {LAW}\n" for k in range(dimension)))
            measure(gradpce("sample --inputs inputs.yaml -n 20 -o runs.csv"))
            measure(python(SIMULATE))
            for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR"):
                os.environ[name] = tempfile.mkdtemp(dir=directory)
            fit = gradpce(f"fit runs.csv --inputs inputs.yaml --output y --method {method}")
            first, later = measure(fit)[0], measure(fit)[0]
            print(f"| {dimension} | {method} | {first:.1f} | {later:.1f} |", flush=True)


if __name__ == "__main__":
    main()
