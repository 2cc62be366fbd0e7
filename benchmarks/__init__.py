"""The campaigns behind the manual's figures. Run one with ``python -m benchmarks.PAGE.NAME``."""

import os

# Campaigns run one process a core, and BLAS threads would distort their timings.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
