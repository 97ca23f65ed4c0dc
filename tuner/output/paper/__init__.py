"""Results as they stand in a paper: tables with headers in words, LaTeX, and a folder of files."""
