"""One file per criterion: its options, its check and its cuts."""
