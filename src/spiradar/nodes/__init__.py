"""The ROS 2 nodes: thin wrappers around the stages, and the graph that joins them.

`parameters`, `graph`, `supervisor`, `sources` and `desk` import no ROS.
"""
