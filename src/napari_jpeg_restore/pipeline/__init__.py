"""From a request to a result: whole, lazy or exported; and the record of how."""
