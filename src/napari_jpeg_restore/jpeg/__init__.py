"""What a JPEG says: markers, coefficients, colour, sampling and the bin constraint."""
