"""Find an operator's symmetries, and the sectors into which they split its space."""
