"""Where |p| is highest: the oracle, and the searches behind it."""
