"""Every command as a function. The package root exports the public ones, and the command line calls all.

Import the module that you need: `specs` and `settings` load far less than the others.
"""
