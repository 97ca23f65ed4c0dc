"""Reading the logs of other tuners, and making studies of them."""
