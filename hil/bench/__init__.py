"""What a case works with: the instruments around one unit, its checks, and its care."""
