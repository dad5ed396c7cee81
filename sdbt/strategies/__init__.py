"""One file per criterion, the check and the fallback. May import `models` and below."""
