"""The `robust` method: docs/robust.md."""
