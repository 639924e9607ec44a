"""Many missions on one scale: their overlaps, a link for each, and the network of links."""
