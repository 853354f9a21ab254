"""MCMC: independent emcee ensembles, run until their diagnostics pass."""
