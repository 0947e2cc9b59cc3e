"""Ask and tell: the bookkeeping that every strategy shares."""
