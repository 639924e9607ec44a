"""The likelihood with the fields integrated out, its mode, and the pilot fit."""
