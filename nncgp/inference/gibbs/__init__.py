"""The paper's model: a nearest-neighbor prior on each level's field, with the fields sampled."""
