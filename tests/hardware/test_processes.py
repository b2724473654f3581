import os
import sys

from hardware.processes import start_child
from tests.support import wait_for

CHILD = """\
import os, sys
from hardware.processes import take_pipes

source, sink = take_pipes()
print("a library's chatter", sys.stdin.read(), flush=True)
os.write(sink, os.read(source, 100) + os.environ["LSLAPICFG"].encode())
"""


def test_a_child_has_its_pipes_to_itself_and_the_labs_lsl_settings(tmp_path, monkeypatch, capfd):
    (tmp_path / "echo.py").write_text(CHILD, encoding="utf-8")
    (tmp_path / "lsl_api.cfg").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)

    child = start_child("echo")
    with child.stdin, child.stdout:
        child.stdin.write(b"order\n")
        if sys.platform != "win32":
            assert os.getsid(child.pid) != os.getsid(0)
        assert child.stdout.read().decode() == f"order\n{tmp_path.resolve() / 'lsl_api.cfg'}"
    assert child.wait() == 0
    wait_for(lambda: "chatter" in capfd.readouterr().err, 10)
