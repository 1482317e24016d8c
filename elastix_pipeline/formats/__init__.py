"""One module for each file format. Whatever they read leaves as `geometry` objects or plain data."""
