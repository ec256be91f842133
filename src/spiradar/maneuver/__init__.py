"""A trace to forced expirations: detection, time zero and artifact correction."""
