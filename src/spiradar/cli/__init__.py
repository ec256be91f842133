"""The `spiradar` command."""
