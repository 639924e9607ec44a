"""The teaching demo: why a poor sensor helps where a good one is blind."""
