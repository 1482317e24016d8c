"""Two images in, a transform out."""
