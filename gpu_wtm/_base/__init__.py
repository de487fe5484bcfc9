"""What every layer uses: checks, random numbers, portable arithmetic, struct layouts and files."""
