"""A party's part of a problem: `split` writes the files, and `part` reads one."""
