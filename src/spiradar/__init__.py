"""Spirometry with no mouthpiece, from a mmWave radar's raw frames."""
