"""The state folder on a file system that several hosts share: no file has writers on two of them."""

import os
from unittest import mock

import pytest
import serving  # noqa: F401  (it skips these tests where the service is not installed)

from gpumst.errors import ResourceError
from gpumst.runtime.mounts import Mount
from gpumst.service import store
from gpumst.service.folders import JobFolder


def test_the_server_never_writes_to_the_log_of_a_job(tmp_path):
    folder = JobFolder(tmp_path, "job")
    folder.path.mkdir(parents=True)
    folder.log.write_text("gpumst: error: no room\n")
    folder.note("submitted")
    assert folder.log.read_text() == "gpumst: error: no room\n"
    assert folder.read_log() == "gpumst serve: submitted\ngpumst: error: no room\n"
    assert folder.error() == "no room"


def test_another_host_is_kept_out_where_locks_are_local(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "mount_of", lambda _: Mount(1, "nfs", ("vers=3", "nolock", "local_lock=all")))
    monkeypatch.setattr(store.fcntl, "flock", lambda *_: None)  # each host gets its own lock

    def on(host):
        monkeypatch.setattr(os, "uname", lambda: mock.Mock(nodename=host))
        return store.sole_use(tmp_path)

    with on("login1"), pytest.raises(ResourceError, match="a server on login1 is using"), on("login2"):
        pass
    (tmp_path / "host").symlink_to("login2")  # as a server that was killed leaves it
    with on("login2"):
        pass
    assert os.listdir(tmp_path) == ["lock"]
