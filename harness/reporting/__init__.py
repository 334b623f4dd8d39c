"""The pages: a result folder's report, made from its files alone, and the page of `solve`."""
