"""Where runs happen: in this process, in workers, in an executor or on a Dask cluster."""
