"""Moved to `nncgp.base.hdf5`."""

from nncgp.base.hdf5 import check_self_contained as check_self_contained
