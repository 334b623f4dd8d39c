"""Users' data files: reading them as they are saved, and refusing what is ambiguous."""
