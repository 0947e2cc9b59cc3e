import pytest
from studies import Desk


@pytest.fixture
def desk(tmp_path, monkeypatch, capsys, seed):
    monkeypatch.chdir(tmp_path)
    return Desk(capsys, seed)
