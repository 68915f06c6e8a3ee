"""The lessons, and a lab in a cell of real JupyterLab."""

import os

import nbclient
import nbformat
import pytest
from browsing import Visit, serving
from support import ROOT

LESSONS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_is_stored_clean_and_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert outputs and not [output for output in outputs if output.get("name") == "stderr"]


@pytest.mark.browser
def test_panel_and_ipywidgets_drive_the_lab_in_a_cell(browser, tmp_path):
    sources = ["import extremes_lab as xl\nlab = xl.labs.Network()\nlab", "lab.ipywidgets()"]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "cell.ipynb")
    options = [
        f"--ServerApp.root_dir={tmp_path}",
        "--IdentityProvider.token=test",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        *(["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "RUNTIME")}
    with serving("jupyterlab", *options, env=folders) as (url, _):
        visit = Visit(browser, url + "lab/tree/cell.ipynb?token=test", size=(1500, 1400))
        page = visit.page
        page.get_by_text("| Idle").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        visit.until("built", "v.length == 10")
        page.get_by_role("button", name="Next ›").click()
        visit.until("built", "v.length == 11")
        before = visit.column("curves", "designed")[-1]
        visit.slider("scale").press("End")
        visit.until("curves", f"v.at(-1) > {before + 10}", "designed")
        page.locator(".widget-slider .noUi-handle").first.press("Home")
        visit.until("built", "v.length == 0")
        page.get_by_role("button", name="Play").click()
        visit.until("built", "v.length >= 2")
        page.locator(".control-step").scroll_into_view_if_needed()
        visit.click("map", 48, 55)
        visit.until("my_score", "v.length == 1")
        page.evaluate("jupyterapp.commands.execute('kernelmenu:shutdown')")
