"""Results as words, tables and figures: for the views, and for the report that is exported."""
