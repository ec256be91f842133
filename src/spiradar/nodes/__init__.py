"""The ROS 2 nodes: thin wrappers around the stages, and the graph that joins them.

`parameters`, `graph`, `supervisor`, `sources` and `desk` import no ROS.
"""

import os

# A node's matrices are small, and idle BLAS threads spin on the cores that other nodes need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
