"""From files to a `Swath`."""
