"""A time series: the reference that its frames get, the way to far frames, their motion, and the job."""
