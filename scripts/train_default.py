"""Trains the shipped model on simulated children, and writes it."""

import argparse
from pathlib import Path

from joblib import Parallel, delayed

from spiradar.model.file import SHIPPED, save_model
from spiradar.simulation.cohort import simulate_cohort
from spiradar.study.simulated import trial_of
from spiradar.study.training import train_model

SEED = 2026

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    # A colcon install links to the source file, and saving would replace only that link.
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED.resolve())
    output = parser.parse_args().output
    sessions = simulate_cohort(SEED, healthy=100, asthma=100, small=50, follow_up=0.2, blows=2)
    trials = Parallel(-1)(delayed(trial_of)(session) for session in sessions)
    save_model(train_model(trials, source=f"the simulator, seed {SEED}"), output, overwrite=True)
