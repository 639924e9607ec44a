"""File formats, each behind the one interface of `fields`."""
