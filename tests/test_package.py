"""The package as it is installed, imported and started."""

import re
import socket
import subprocess
import sys
import urllib.request
import zipfile

import pytest
from browsing import serving
from support import ROOT

from extremes_lab import cli
from extremes_lab.splash import Splash

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def test_the_library_loads_no_plotting_stack():
    script = (
        "import sys, extremes_lab as xl; xl.network, xl.datasets, xl.margins;"
        "print([m for m in ('panel', 'holoviews', 'bokeh') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_wheel_is_small_and_holds_the_sample_with_its_credit(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 6e6
    sample = {f"extremes_lab/datasets/radolan.{kind}" for kind in ("nc", "LICENSE")}
    assert sample <= set(zipfile.ZipFile(wheel).namelist())


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_the_code_and_links_in_the_docs_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    links = [link for link in re.findall(r"]\(([^)#]+)", text) if "://" not in link]
    assert not [link for link in links if not (page.parent / link).exists()]


def test_the_command_listens_on_loopback_and_answers_from_the_start():
    assert cli._parser().parse_args([]).address == "127.0.0.1"
    with serving("extremes_lab") as (url, log):
        assert "<title>Extremes Lab</title>" in DIRECT.open(url, timeout=90).read().decode()
        assert url in log()


def test_a_browser_sees_progress_before_the_server_is_ready():
    splash = Splash("127.0.0.1", 0)
    url = f"http://127.0.0.1:{splash.server_address[1]}/"
    with DIRECT.open(
        urllib.request.Request(url, headers={"Accept": "text/html"}), timeout=30
    ) as page:
        assert b"<progress>" in page.read(1000)
        with splash.handing_over():
            pass
        assert b"location.reload()" in page.read()


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit):
        cli.main(["--port", str(taken.getsockname()[1]), "--no-browser"])
    assert "Try another --port" in capsys.readouterr().err
