"""Samplers: each turns a design into draws, behind one protocol."""
