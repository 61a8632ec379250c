"""What the methods share: their declaration, options, tiling and solvers."""
