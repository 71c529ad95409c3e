"""Algorithm 1, the trials that feed it, and what builds on them."""
