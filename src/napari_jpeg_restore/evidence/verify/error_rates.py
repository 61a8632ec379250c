"""The measured error rates that a report quotes. ``docs/benchmarks/evidence.md`` has the method."""

# Each row: what was counted, how often, and what it was measured on.
_FILES = "48 photographs and micrographs, each saved by 6 encoders at 3 qualities"

VERIFY_RATES = (
    (
        "Ordinary decodes and restored images that were ruled out or inconclusive",
        "0 of 1,728",
        _FILES,
    ),
    ("True originals that were ruled out", "0 of 864 (1 more was inconclusive)", "The same files"),
    (
        "Decodes that passed with a patch of 16 x 16 pixels copied into them",
        "12 of 864",
        "The same files",
    ),
    (
        "Originals that passed with such a patch",
        "21 of 864",
        "The same files",
    ),
    (
        "Results with earlier saves undone that were ruled out or inconclusive",
        "0 of 144",
        "The same images, each put through 3 chains of saves",
    ),
    ("Such results that passed with a patch", "6 of 144", "The same chains"),
)
