"""One module a container, from its bytes to frames of JPEG streams with their calibration."""
