"""An expiration and a subject to a volume curve: features, methods and model files."""
