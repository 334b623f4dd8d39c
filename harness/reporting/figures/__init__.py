"""The figures of an experiment's report, named for what they show."""
