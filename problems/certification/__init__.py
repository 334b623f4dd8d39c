"""How far a measure is from optimal: sup |p| by scan, ascent, and branch and bound."""
