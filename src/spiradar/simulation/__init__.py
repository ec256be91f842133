"""Lungs, torso, room and hardware, simulated."""
