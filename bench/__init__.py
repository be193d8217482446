"""The benchmark: sage-pipe beside its peers. `python -m bench --help` lists the options."""
