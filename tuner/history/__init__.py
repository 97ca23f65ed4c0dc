"""The runs of a study, their costs, and the file that stores them. No processes, no POSIX."""
