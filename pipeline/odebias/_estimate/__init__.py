"""The point estimate. The optimisers are written out because they are part of what is studied."""
