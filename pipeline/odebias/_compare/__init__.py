"""Measure a solver against the reference, by its own draws or by reweighting."""
