"""Cost functions as agents hold them: non-negative integers over value indices."""
