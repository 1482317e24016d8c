"""Running a parameter map. The source is elastix's fixed image, and the target its moving one."""
