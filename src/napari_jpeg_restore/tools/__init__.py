"""Comparing methods, simulating JPEGs, dictionaries and samples."""
