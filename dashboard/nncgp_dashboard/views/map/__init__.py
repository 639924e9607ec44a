"""The gap-filled map."""
