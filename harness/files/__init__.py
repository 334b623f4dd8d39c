"""Files on their way in and out, for both jobs: encodings, CSV, names, output folders."""
