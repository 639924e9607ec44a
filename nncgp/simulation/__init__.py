"""Sensors whose truth is known, made without any of the samplers' approximations."""
