"""Training of the second networks: one luma network with an exit for each effort."""
