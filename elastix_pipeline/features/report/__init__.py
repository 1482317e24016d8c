"""Pages and tables about finished runs, drawn from their folders."""
