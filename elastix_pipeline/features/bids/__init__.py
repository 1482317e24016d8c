"""Pairs from a BIDS folder, whose outputs are also laid out as a BIDS derivative."""
