"""The geometry of a series: find its shifts, its axis and its pre-tilt, or read them from a file.

Nothing here is public. `prepare` turns what is found into a plan, and is the way in.
"""
