"""BnB-ADOPT+ with soft arc consistency (Gutierrez and Meseguer)."""
