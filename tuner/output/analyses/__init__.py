"""The result of each analysis as tables, sentences and figures."""
