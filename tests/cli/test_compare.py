import pytest

pytestmark = [pytest.mark.brief_warm_up, pytest.mark.slow]

BOX = ["--holdout", "-35,-15,-25,-5", "--no-time"]


def test_compare_scores_the_three_models(cli, pair, quick):
    found = cli("compare", *pair, *BOX, *quick, "--json").json
    # The old sensor covers the gap, and reads 3 low: fusing it helps, and pooling it harms.
    assert found["nncgp"]["rmspe"] < found["single"]["rmspe"] < found["combined"]["rmspe"]
    assert found["verdict"].startswith("NNCGP is ahead")  # Too few points to say that it wins.


def test_a_sweep_scores_each_neighbor_count(cli, pair, quick):
    lines = cli("compare", *pair, *BOX, *quick, "--sweep", "1,5").out.strip().splitlines()
    assert [line.split()[:2] for line in lines[2:8]] == [
        [count, model] for count in "15" for model in ("nncgp", "single", "combined")
    ]
    assert "root mean square prediction error" in next(x for x in lines if x.startswith("rmspe"))


def test_folds_score_every_observation_once_beside_the_simple_methods(cli, pair, quick):
    found = cli("compare", *pair, "--no-time", *quick, "--folds", 2, "--by", "block", "--json").json
    others = [found[name] for name in ("single", "combined", "idw", "regression")]
    assert {own["n"] for own in others} == {cli("inspect", pair[1], "--json").json["n"]}
    assert all(0 < own["difference_sd"] < own["rmspe"] for own in others)
    assert found["nncgp"]["rmspe"] < found["idw"]["rmspe"]
    for flags, said in (["--folds", 1], "from 2 to 20"), ([*BOX, "--by", "site"], "no folds"):
        result = cli("compare", *pair, *flags)
        assert result.status == 2 and said in result.err
