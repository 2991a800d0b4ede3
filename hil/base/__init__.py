"""What every layer uses: the clock, retries, text and files."""
