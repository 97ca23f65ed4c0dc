"""The runs of a study, their costs, and the file that stores them.

Nothing here starts a process or needs POSIX, so a study can be read on any system.
"""
