"""Serial sections into a volume: their links, their placement, and the job that writes it."""
