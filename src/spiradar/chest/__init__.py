"""Frames to displacement: range bins, localization and phase tracking."""
