"""What a paper needs of a run: its regions' volumes, and the paragraph on its methods."""
