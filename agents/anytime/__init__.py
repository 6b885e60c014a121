"""What `anneal`, `lns`, `cost-shifting` and `batch-bb` share. They send arrays, not values."""
