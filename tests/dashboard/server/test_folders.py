import pytest
from hypothesis import given
from hypothesis import strategies as st

import nncgp
from nncgp_dashboard import serve
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    top = tmp_path_factory.mktemp("folders").resolve()
    for name in ("data/a/1.csv", "data/a/2[x].csv", "data/b/3.csv", "data-2/4.csv", "private.csv"):
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text("lon,lat,value\n1,2,3\n")
    (top / "data/b/link.csv").symlink_to(top / "private.csv")
    (top / "data/door").symlink_to(top / "data-2")
    (top / "data/inner.csv").symlink_to(top / "data/a/1.csv")
    return Folder(top / "data")


@pytest.mark.parametrize("source", ["a", "a/", "a/1.csv", "a/*.csv", "a/2[x].csv", "inner.csv"])
def test_files_folders_globs_and_links_inside_are_read(folder, source):
    assert nncgp.read(folder.source(source)).value[0] == 3


@pytest.mark.parametrize(
    "source",
    [
        "../private.csv",
        "a/../../private.csv",
        "b/link.csv",
        "b",
        "b/*.csv",
        "door/4.csv",
        "*/4.csv",
    ],
)
def test_dots_and_links_do_not_lead_out(folder, source):
    with pytest.raises(nncgp.InputError, match="outside the data folder"):
        folder.source(source)


def test_a_neighbor_whose_name_starts_alike_is_outside(folder):
    with pytest.raises(nncgp.InputError, match="outside the data folder"):
        folder.source(f"{folder.root}-2/4.csv")


def test_a_url_is_refused_and_never_fetched(folder, mirror):
    server = mirror(folder.root)
    with pytest.raises(nncgp.InputError, match="outside the data folder"):
        folder.source(server.url + "a/1.csv")
    assert server.asked == []


@given(
    st.lists(st.sampled_from(["a", "b", "door", "*", "**", "*.csv", "link.csv", "."]), max_size=4)
)
def test_whatever_is_admitted_reads_only_files_inside(folder, parts):
    try:
        files = nncgp.read(folder.source("/".join(parts))).files
    except nncgp.InputError:
        return
    assert all("private" not in f and "link" not in f and "4.csv" not in f for f in files)


def test_the_listing_leaves_out_links_that_lead_out(folder):
    assert folder.listing() == ["a/", "b/", "inner.csv", "a/1.csv", "a/2[x].csv", "b/3.csv"]


def test_without_a_data_folder_only_the_starting_sources_are_read(folder):
    first, other = (nncgp.Sensor(source=folder.root / name) for name in ("a/1.csv", "b/3.csv"))
    hosting = Hosting(start=nncgp.Settings(sensors=(first,)))
    assert hosting.admit(first, None) == first
    with pytest.raises(nncgp.InputError, match="no data folder"):
        hosting.admit(other, None)


def test_uploads_are_found_by_name_and_only_by_their_owner(folder):
    mine, theirs = folder.root, folder.root.parent / "data-2"
    assert Hosting().admit(nncgp.Sensor(source="3.csv"), mine).source == (str(mine / "b/3.csv"),)
    with pytest.raises(nncgp.InputError):
        Hosting().admit(nncgp.Sensor(source=theirs / "4.csv"), mine)


def test_a_store_inside_the_data_folder_stays_closed(tmp_path):
    for name in ("work/user-1/uploads/a/theirs.csv", "ours.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("lon,lat,value\n1,2,3\n")
    data = serve._hosting([], None, None, tmp_path, "day", 30, tmp_path / "work", 10).data
    assert data.listing() == ["ours.csv", "work/"]
    for source in ("work/user-1/uploads/a/theirs.csv", "work", "**/*.csv"):
        with pytest.raises(nncgp.InputError, match="outside the data folder"):
            data.source(source)
