"""From the certified atoms to components with errors: refits, and tests of significance."""
