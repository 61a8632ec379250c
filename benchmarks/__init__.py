"""Quality, speed and memory, beside peers. Run ``python -m benchmarks --help``."""
