"""Devices, kernels and tiling. Nothing here knows about files."""
