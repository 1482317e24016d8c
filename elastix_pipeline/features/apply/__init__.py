"""Using a transform: moving points and images, chains, exports, and the start that a pair is given."""
