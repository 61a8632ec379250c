"""Files, stacks, TIFF, DICOM and former JPEGs, as coefficients."""
