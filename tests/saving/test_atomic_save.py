"""A save that fails or is interrupted leaves the earlier file whole."""

import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from strategic_core import CostModel, InputError, LinearClassifier, load, save
from strategic_plugins import BoxSet, FunctionTransform

OLD, NEW = LinearClassifier([1, 2], 3), LinearClassifier(np.arange(2_000) / 7, 0)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def path(tmp_path):
    save(OLD, tmp_path / "model.json")
    return tmp_path / "model.json"


def is_untouched(path):
    return load(path) == OLD and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("step", ["chmod", "fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()], ids=repr)
def test_a_failure_at_any_step(step, error, path, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(error)):
        save(NEW, path)
    assert is_untouched(path)


@posix
def test_a_process_that_dies_in_mid_write(path):
    script = (
        "import resource, signal, sys\n"
        "from strategic_core import LinearClassifier, save\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL)\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        "save(LinearClassifier(range(2000), 0), sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-B", "-c", script, path], check=False).returncode < 0
    assert [part.stat().st_size for part in path.parent.glob(".saving-*")] == [1000]
    assert load(path) == OLD


def test_a_refused_model(path):
    with pytest.raises(InputError, match="FunctionTransform's function is a function"):
        save(CostModel(BoxSet(1, 4), transform=FunctionTransform(lambda r: r)), path)
    assert is_untouched(path)


@posix
def test_readers_beside_writers_see_only_whole_files(path):
    def save_and_load(model):
        save(model, path)
        return load(path)

    with ThreadPoolExecutor(4) as pool:
        assert all(model in (OLD, NEW) for model in pool.map(save_and_load, [OLD, NEW] * 10))
    assert list(path.parent.iterdir()) == [path]


@posix
def test_a_link_and_the_permissions_are_kept(path):
    link = path.with_name("latest.json")
    link.symlink_to(path)
    path.chmod(0o640)
    save(NEW, link)
    assert link.is_symlink()
    assert load(path) == NEW
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_read_only_file_is_not_replaced(path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root may write whatever the mode.
    with pytest.raises(PermissionError):
        save(NEW, path)
    assert is_untouched(path)


def test_a_bad_place_is_named_as_the_caller_gave_it(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        save(OLD, tmp_path)
    with pytest.raises(FileNotFoundError, match=r"absent.+model\.json"):
        save(OLD, tmp_path / "absent" / "model.json")
