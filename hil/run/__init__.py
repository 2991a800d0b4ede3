"""One run: selecting cases, recording them, and judging the result."""
