import pytest

from pypsa_reservefeas import InputError
from pypsa_reservefeas.io.atomic import check_output, replacing


def test_a_file_is_replaced_whole_or_not_at_all(save, tmp_path):
    path = save("old")

    def write(then):
        with replacing(path) as draft:
            draft.write_text("new")
            then()

    with pytest.raises(ZeroDivisionError):
        write(lambda: 1 / 0)
    assert path.read_text() == "old"
    write(lambda: None)
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "message"), [(".", "it is a folder"), ("no/a.nc", "no folder"), ("history.csv", "also an input")]
)
def test_an_unusable_path(save, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, [save("old")])
