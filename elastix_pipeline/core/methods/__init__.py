"""What the stages and the check are made of: filters, the search, fitted maps, measures and baselines."""
