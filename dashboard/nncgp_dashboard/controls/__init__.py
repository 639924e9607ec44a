"""Small widgets that Panel lacks."""
