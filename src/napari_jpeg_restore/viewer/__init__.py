"""The napari side. Only ``widgets`` needs Qt, and napari itself is imported only when used."""
