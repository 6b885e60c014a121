"""A run across processes: parties that keep their costs, and a coordinator that has none."""
