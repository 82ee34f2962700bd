"""Many independent tasks: on one core, all cores or a Dask cluster, with progress and resumption."""
