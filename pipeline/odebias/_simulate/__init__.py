"""Forward runs of a model: the reference's check on itself, simulations, synthetic data and derived values."""
