"""The page, in headless Chromium. Screenshots go to the folder in SERVICE_SCREENSHOTS, if that is set."""

import os
import re
import shutil
from pathlib import Path

import pytest
import serving
from serving import ENDLESS, TRIANGLE, Server

from gpumst.catalogue import GRAPH_SUFFIXES

playwright = pytest.importorskip("playwright.sync_api")
pytest.importorskip("matplotlib")
expect = playwright.expect
expect.set_options(timeout=120_000)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.getElementById("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium, args=QUIET) as it:
        yield it


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page"), "--max-upload", "1MB", env={"CUDA_VISIBLE_DEVICES": ""}) as it:
        yield it


@pytest.fixture
def page(browser, server):
    """The page, which must raise no error and ask no other host for anything."""
    with browser.new_page(viewport={"width": 1200, "height": 900}) as page:
        faults, asked = [], []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: asked.append(request.url.removeprefix("blob:")))
        page.goto(server.url)
        yield page
        assert not faults
        assert {url.startswith(server.url) for url in asked} == {True}


def shot(page, name):
    if folder := os.environ.get("SERVICE_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def start(page, kind="Edges or a matrix"):
    page.get_by_role("radio", name=kind).check()
    page.get_by_role("button", name="Start").click()


def downloaded(page, group, name):
    with page.expect_download() as download:
        page.locator(f"#{group}-downloads").get_by_role("button", name=name).click()
    return download.value.path().read_bytes()


def test_drop_a_file_see_the_tree_and_download_it(page):
    content, expected = serving.graph(3, 50, 200)
    page.evaluate(DROP, ["roads.csv", content.decode()])
    start(page)
    expect(page.get_by_role("alert")).to_contain_text("Enter the server's token")
    shot(page, "start")
    page.get_by_label("Token").fill("wrong")
    expect(page.get_by_role("alert")).to_contain_text("token is wrong")
    page.get_by_label("Token").fill(serving.TOKEN)
    page.get_by_role("button", name="Start").click()  # the file was kept for this
    expect(page.locator("#summary")).to_contain_text(f"Total weight{sum(record[2] for record in expected)}Forest")
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("#tree")).to_be_visible()
    assert page.locator("#tree").evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    shot(page, "done")
    assert serving.records(downloaded(page, "forest", "Download CSV")) == expected
    assert downloaded(page, "forest", "Newick").endswith(b";\n")
    assert b"<graphml" in downloaded(page, "forest", "GraphML")
    offered = page.locator("#forest-downloads button").evaluate_all("all => all.map((button) => button.value)")
    assert offered == [*GRAPH_SUFFIXES, "nwk"]
    page.reload()
    expect(page.locator("#tree")).to_be_visible()
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    shot(page, "narrow")


def test_errors_and_names_are_shown_as_text(page):
    page.get_by_label("Token").fill(serving.TOKEN)
    page.evaluate(DROP, ["<b>bold.csv", TRIANGLE.decode() + "c,d,<i>heavy\n"])
    start(page)
    expect(page.locator("#error")).to_contain_text("<i>heavy")
    expect(page.locator("#name")).to_have_text("<b>bold.csv")
    page.evaluate(DROP, ["large.csv", "1 2\n" * 10**6])
    start(page)
    expect(page.get_by_role("alert")).to_contain_text("--max-upload")
    assert page.locator("b, i").count() == 0
    shot(page, "failed")
    page.evaluate(DROP, ["exact.csv", "source,target,weight\na,b,9007199254740993\n"])
    expect(page.locator("#question")).to_contain_text("exact.csv")
    start(page)
    expect(page.locator("#summary")).to_contain_text("9007199254740993")


def test_options_progress_cancel_and_delete(page, server):
    page.get_by_label("Token").fill(serving.TOKEN)
    page.locator("#file").set_input_files({"name": "endless.gr", "mimeType": "", "buffer": ENDLESS["content"]})
    page.get_by_role("radio", name="Edges").check()
    for name in ("algorithm", "header", "delimiter", "skip_rows", "missing"):
        expect(page.locator(f"#rare [name={name}]")).to_have_count(1)
        expect(page.locator(f"[name={name}]")).to_be_hidden()
    page.get_by_text("More options").click()
    for name in ("algorithm", "backend"):
        page.locator(f"[name={name}]").select_option(ENDLESS[name])
    page.locator("[name=maximum]").check()
    shot(page, "options")
    start(page)
    expect(page.locator("#phase")).to_have_text(re.compile("solving"))
    shot(page, "running")
    (job,) = server.http.get("/v1/jobs?state=running").json()["jobs"]
    assert job["options"] == {"algorithm": "prim", "backend": "numpy", "maximum": True}
    page.get_by_role("button", name="Cancel", exact=True).click()
    expect(page.locator("#state")).to_have_text("cancelled")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#job")).to_be_hidden()
    assert server.http.get(f"/v1/jobs/{job['id']}").status_code == 404


def test_a_file_waits_for_its_own_answer_and_a_failed_job_runs_again(page, server):
    page.get_by_label("Token").fill(serving.TOKEN)
    page.evaluate(DROP, ["profiles.csv", "FILE,a,b,c\none,1,1,1\ntwo,1,1,2\nfar,7,7,7\n"])
    start(page, "Profiles")
    expect(page.locator("#summary")).to_contain_text("alleles distances")
    jobs = server.folders()

    page.evaluate(DROP, ["roads.csv", TRIANGLE.decode() + "c,d,NaN\n"])
    expect(page.locator("#question")).to_have_text("What does roads.csv hold?")
    expect(page.locator("#preview")).to_contain_text("source,target,weight")
    expect(page.get_by_role("radio", checked=True)).to_have_count(0)
    shot(page, "question")
    page.get_by_role("button", name="Start").click()  # without an answer
    assert server.folders() == jobs
    page.get_by_role("radio", name="Edges").check()
    page.locator("[name=maximum]").check()
    start(page)
    expect(page.locator("#state")).to_have_text("failed")

    page.get_by_role("button", name="Run again").click()
    expect(page.get_by_role("radio", name="Edges")).to_be_checked()
    expect(page.locator("[name=maximum]")).to_be_checked()
    page.get_by_text("More options").click()
    page.locator("[name=nan]").select_option("skip")
    with page.expect_request("**/rerun"):
        page.get_by_role("button", name="Start").click()
    expect(page.locator("#state")).to_have_text("done")
    expect(page.locator("#summary")).to_contain_text("Total weight6")
    assert server.http.get("/v1/jobs").json()["jobs"][0]["options"] == {"maximum": True, "nan": "skip"}


def test_clusters_and_their_downloads(page):
    page.get_by_label("Token").fill(serving.TOKEN)
    page.evaluate(DROP, ["p.csv", "name,x,y\na,0,0\nb,1,0\nc,0,1\nd,9,9\ne,9,8\nf,8,9\ng,9,14\n"])
    start(page, "Points")
    value, find = page.get_by_label("The threshold"), page.get_by_role("button", name="Find clusters")
    value.fill("2, 6")
    find.click()
    expect(page.locator("#found li")).to_have_text(
        [
            "3 clusters at 2: the largest has 3 vertices, and 1 vertex stands alone",
            "2 clusters at 6: the largest has 4 vertices, and 0 vertices stand alone",
        ]
    )
    assert downloaded(page, "cluster", "Download clusters").split()[::7] == [b"label,cluster_2,cluster_6", b"g,2,1"]
    assert b"cluster 1 (3)" in downloaded(page, "picture", "SVG")
    expect(page.locator("#tree")).to_be_visible()
    shot(page, "clusters")

    page.get_by_label("How to find clusters").select_option("min_cluster_size")
    value.fill("many")
    find.click()
    expect(page.get_by_role("alert")).to_contain_text("min_cluster_size")
    value.fill("3")
    page.get_by_text("HDBSCAN's options").click()
    page.locator("[name=method]").select_option("leaf")
    find.click()
    expect(page.locator("#found")).to_contain_text("are noise")
    expect(page.locator("#cluster-warnings")).to_contain_text("min_samples=3")
    page.get_by_label("The kind of picture").select_option("dendrogram")
    assert downloaded(page, "picture", "PDF").startswith(b"%PDF")
    shot(page, "hdbscan")
