"""The report of an experiment: its ranking, the paper's claims, a section for each problem."""
