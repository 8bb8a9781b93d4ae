"""The solver beside its peers. Run `make bench` on an idle machine."""
