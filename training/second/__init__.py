"""Training of the second networks: one module for each."""
