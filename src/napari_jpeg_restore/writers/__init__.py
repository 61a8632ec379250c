"""One module a format. Each takes pixels, metadata and a record, and knows no method."""
