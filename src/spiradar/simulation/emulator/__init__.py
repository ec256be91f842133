"""A DCA1000 on loopback and a radar on a pseudo-terminal, with the quirks of the real ones.

It shares no wire code with the driver, so that one mistake cannot hide in both.
"""

from spiradar.simulation.emulator.card import LinkFaults
from spiradar.simulation.emulator.rig import Emulator

__all__ = ["Emulator", "LinkFaults"]
