"""What to run, and running it: suites, plans, the runner, back ends, conformance."""
