"""How one run is carried out, in a process of its own, on this machine or a worker."""
