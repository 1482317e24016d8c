"""Simulated data with ground truth, from a head phantom or from real scans."""
