"""The kernels' fused forms for a GPU. Each module launches the ``.cu`` file of its name."""
