"""Cohorts, spirometer files, training and evaluation."""
