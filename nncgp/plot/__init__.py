"""Figures. Imported only when one is asked for."""
