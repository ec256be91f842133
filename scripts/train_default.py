"""Trains the shipped model on simulated children, and writes it."""

import argparse
from pathlib import Path

from joblib import Parallel, delayed

from spiradar.model.file import SHIPPED, save_model
from spiradar.simulation.cohort import simulate_cohort
from spiradar.simulation.settings import FITTED, Realism
from spiradar.study.simulated import trial_of
from spiradar.study.training import train_model

SEED = 2026
REALISM = Realism(structures=FITTED, excursion_mm=20.0, gain_size_exponent=-0.78, gain_spread=0.28)
"""Nobody has measured how far children's chests move before a radar. Their girths suggest 15 to
20 mm at the sternum for 2.5 L, the default simulator has 22, and that doubt adds to the spread
between children. The exponent gives a man's sternum the fall of a real one: 20 mm for 4.8 L."""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    # A colcon install links to the source file, and saving would replace only that link.
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED.resolve())
    output = parser.parse_args().output
    sessions = simulate_cohort(SEED, 100, 100, small=50, follow_up=0.2, blows=2, realism=REALISM)
    trials = Parallel(-1)(delayed(trial_of)(session) for session in sessions)
    save_model(train_model(trials, source=f"the simulator, seed {SEED}"), output, overwrite=True)
