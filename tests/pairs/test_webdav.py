import io

import pytest
from webdav4.client import Client

TEXT = b"a line of text\n" * 2000
LOCK = '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>'


@pytest.fixture
def dav(servers, reach, tmp_path):
    (tmp_path / "files").mkdir()
    return Client(reach(servers.gunicorn("dav")), timeout=60)


def test_files_are_written_listed_copied_and_moved(dav):
    dav.mkdir("a ü")
    dav.upload_fileobj(io.BytesIO(TEXT), "a ü/one.txt")
    dav.copy("a ü/one.txt", "a ü/two.txt")
    dav.move("a ü/one.txt", "a ü/three.txt")
    assert sorted(dav.ls("a ü", detail=False)) == ["a ü/three.txt", "a ü/two.txt"]
    with dav.open("a ü/three.txt", "rb") as file:
        assert file.read() == TEXT


def test_a_locked_file_is_written_under_the_tag_that_was_read(dav):
    http, url = dav.http, dav.join_url("one.txt")
    http.put(url, content=TEXT)
    tag = http.get(url).headers["ETag"]
    token = http.request("LOCK", url, content=LOCK).headers["Lock-Token"].strip("<>")
    conditions = {"If": f"(<{token}> [{tag}])", "If-Match": tag}
    assert [http.put(url, content=text, headers=conditions).status_code for text in (b"new", b"late")] == [
        204,
        412,
    ]
