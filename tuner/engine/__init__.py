"""The loop that joins racing to running, the plans of analyses, and the lock."""
