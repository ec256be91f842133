"""Bytes to frames: profiles, sample layouts, capture files and the live hardware."""
