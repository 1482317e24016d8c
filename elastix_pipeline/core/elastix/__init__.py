"""The calls of elastix and transformix. The source is their fixed image, and the target their moving one."""
