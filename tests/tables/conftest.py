import pytest

from minimax_cli.spec.document import FileData
from minimax_cli.spec.errors import Place, Source
from minimax_cli.spec.tables import open_data

PLACE = Place(Source("spec.toml", "pts = {}"), 0)


@pytest.fixture(scope="session")
def opened():
    def opened(path, used=("t", "y"), columns=None, whole=False, **reading):
        entry = FileData(PLACE, path, columns or {}, dict.fromkeys(used, PLACE), reading, whole=whole)
        return open_data("pts", entry)

    return opened


@pytest.fixture
def read(tmp_path, opened):
    """The used columns of a file with this content, as lists."""

    def read(content, used=("t", "y"), **keys):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = opened(path, used, **keys)
        return [table.column(name).tolist() for name in used]

    return read
