"""Other published methods, one short file for each."""
