"""Reading arrays and channels from data files."""
