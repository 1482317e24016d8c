"""What the jobs on a group of images share: a folder of scans, one reference, and a survey of the members."""
