"""Whether a posterior under the reference can be trusted."""
