"""The likelihood and the posterior density, compiled."""
