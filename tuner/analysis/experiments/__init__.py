"""Planning and making the new runs that an analysis needs."""
