"""Branch and bound over batches of paths, guided by mini-buckets."""
