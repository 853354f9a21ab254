"""Measure a solver against the reference: by sampling, by reweighting, or by calibration."""
