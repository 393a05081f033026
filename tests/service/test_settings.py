import pytest

from streamd.errors import InputError
from streamd.service.settings import Settings, load_settings


def test_no_file_means_the_defaults_unless_it_was_named(tmp_path):
    assert load_settings(tmp_path / "daemon.toml") == Settings()
    with pytest.raises(InputError, match=r"daemon\.toml"):
        load_settings(tmp_path / "daemon.toml", required=True)


def test_memory_is_read_with_its_unit(tmp_path):
    (path := tmp_path / "daemon.toml").write_text('cores = 3\nmemory = "2G"\n')
    assert load_settings(path) == Settings(cores=3, memory=2 * 1024**3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cors = 2", "did you mean `cores`"),
        ("cores = 0", ">= 1"),
        ('memory = "lots"', "not a size"),
        ('group = "no such group"', "there is no group"),
        ('log_level = "loud"', '"debug" or'),
        ("cores = = 2", "not TOML"),
    ],
)
def test_a_mistake_is_given_its_line_and_cause(tmp_path, text, cause):
    (path := tmp_path / "daemon.toml").write_text(f"# Settings\n{text}\n")
    with pytest.raises(InputError, match=rf"daemon\.toml:2:\d+: .*{cause}"):
        load_settings(path)
