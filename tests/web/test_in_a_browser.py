"""The three jobs from end to end in Chromium, against the command line's own numbers."""

import re
import shlex
import shutil
import zipfile
from pathlib import Path

import pytest
from web.serving import EXAMPLES

pytestmark = pytest.mark.slow

AWKWARD = '<img src=x onerror="document.title=1">&amp;$x_$'


@pytest.fixture
def page(browser, server):
    """A tab, in which any script's error and any request to elsewhere fails the test."""
    context = browser.new_context(base_url=server.address)
    context.set_default_timeout(120_000)
    faults = []
    context.on("weberror", lambda error: faults.append(error.error.stack))
    context.on("console", lambda message: faults.append(message.text))
    context.on(
        "request", lambda request: request.url.startswith((server.address, "data:")) or faults.append(request.url)
    )
    tab = context.new_page()
    tab.on("dialog", lambda dialog: dialog.accept())
    yield tab
    context.close()
    assert faults == []


def answered(page, task):
    """The task's panel, once it shows the answer for the form as it stands."""
    panel = page.locator(f"[data-panel={task}]:not(.busy):not(.stale):has(> .output:not([hidden]))").first
    panel.wait_for()
    return panel


def press(page, name):
    page.get_by_role("button", name=re.compile(f"^{name}")).first.click()


def download(panel, label):
    with panel.page.expect_download() as started:
        panel.get_by_role("link", name=label).click()
    started.value.save_as(started.value.suggested_filename)
    return Path(started.value.suggested_filename)


def squeezed(text):
    return "".join(text.split())


def assert_its_command_agrees(panel, cli):
    """The command that is shown prints the same headline and the same first table."""
    program, *words = shlex.split(panel.locator(".command").inner_text())
    shutil.rmtree("results", ignore_errors=True)
    printed = cli(*words)
    assert (program, printed.status) == ("pdcontrol", 0)
    assert squeezed(panel.locator(".answer").first.inner_text()) in squeezed(printed.out)
    cells = (
        panel.locator("table").first.locator("td.number").all_inner_texts() if panel.locator("table").count() else []
    )
    assert all(cell in printed.out for cell in cells)


def assert_the_tables_are_the_commands(panel, table):
    with zipfile.ZipFile(download(panel, "Its tables and figures")) as archive:
        assert archive.read(table) == Path("results", table).read_bytes()
    assert download(panel, "The report").read_bytes() == Path("results/report.html").read_bytes()


def assert_it_can_be_used(page):
    """Every control has a name and can be reached by Tab, and nothing is wider than a phone."""
    unnamed = "(all) => all.filter((each) => !(each.labels.length || each.ariaLabel || each.innerText)).length"
    assert page.locator("input, select, button:visible").evaluate_all(unnamed) == 0
    assert page.locator("[tabindex='-1']:is(input, select, button, a), img:not([alt])").count() == 0
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 400", timeout=5000)
    page.set_viewport_size({"width": 1280, "height": 720})


def marked(page):
    """The control that is marked as wrong, and the words that a screen reader gives with it."""
    control = page.locator("[aria-invalid]")
    notes = control.get_attribute("aria-describedby").split()
    return control, " ".join(page.locator(f"#{note}").inner_text() for note in notes)


def test_explore(page, cli):
    page.goto("/")
    assert "0.10%" in answered(page, "solve").inner_text()
    press(page, "Pin this run")

    # By keyboard. From the first key on, the old answer is marked as such.
    page.get_by_label("Kill rate (a year), slider").press("PageUp")
    assert page.get_by_label("Kill rate (a year)", exact=True).input_value() == "0.15"
    page.get_by_label("Change another number").select_option(label="Price in block 2 ($ a ton)")
    page.get_by_role("button", name="Add").press("Enter")
    page.keyboard.press("Control+a")
    page.keyboard.type("9,000")
    assert "for earlier entries" in page.locator("[data-panel=solve].stale .status").inner_text()
    control, words = marked(page)
    assert control.input_value() == "9,000"
    assert cli("solve", "napa", "--set=blocks.2.price=9,000").err.removeprefix("Error: ").strip() in words
    page.reload()
    marked(page)[0].fill("9000")

    solved = answered(page, "solve")
    assert_its_command_agrees(solved, cli)
    assert "2,292,749" in page.locator("#pinned").inner_text()
    drawn = page.locator(".plot").first.evaluate("(plot) => plot.data.map((line) => [line.name, line.y.at(-1)])")
    paths = Path("results/paths.csv").read_text(encoding="utf-8-sig").splitlines()
    last_insects = next(line for line in paths if line.startswith("nash,1,50")).split(",")[3]
    assert len(drawn) == 10
    assert drawn[-1] == ["Each for themselves (nash)", pytest.approx(float(last_insects), abs=1e-6)]

    press(page, "Make the report")
    assert_the_tables_are_the_commands(answered(page, "report"), "paths.csv")
    headline = solved.locator(".answer").inner_text()
    file = download(solved, "The model file")
    page.get_by_label("Model", exact=True).select_option("napa-resistance")
    assert answered(page, "solve").locator(".answer").inner_text() != headline
    assert page.locator("[data-panel=report].stale").count() == 1
    page.get_by_label("Or open a model file").set_input_files(file)
    page.get_by_text("Open: model.toml").wait_for()
    assert answered(page, "solve").locator(".answer").inner_text() == headline
    assert_it_can_be_used(page)


def test_long_work_outlasts_a_reload_and_can_be_cancelled(page, cli):
    page.goto("/explore")
    answered(page, "solve")
    page.get_by_label("Second number").select_option("maturation_rate")
    page.get_by_label("Points").first.fill("many")
    press(page, "Sweep")
    assert "many" in marked(page)[1]
    page.get_by_label("Points").first.fill("500")
    press(page, "Sweep")
    page.get_by_text(re.compile(r"Solving: \d+ of 2500")).wait_for()
    page.reload()
    page.get_by_text(re.compile(r"Solving: \d+ of 2500")).wait_for()

    other_tab = page.context.new_page()
    other_tab.goto("/explore")
    other_tab.get_by_label("Maturation rate (a year)", exact=True).fill("0.3")
    assert "maturation_rate=0.3" in answered(other_tab, "solve").inner_text()
    press(page, "Cancel")
    page.get_by_text("Cancelled.").wait_for()

    page.get_by_label("Points").first.fill("2")
    page.get_by_label("Points").last.fill("2")
    press(page, "Sweep")
    assert_its_command_agrees(answered(page, "sweep"), cli)


def test_the_rule_the_single_vines_and_users_text(page, cli):
    Path("odd.toml").write_text(f"extends = 'napa'\nhorizon = 20\nacres = 1\n[[blocks]]\nname = '{AWKWARD}'\n")
    page.goto("/explore")
    page.get_by_label("Or open a model file").set_input_files("odd.toml")
    page.get_by_text("Open: odd.toml").wait_for()
    assert f"block {AWKWARD}" in answered(page, "solve").locator("figcaption").first.inner_text()
    assert f"Only {AWKWARD} treats" in page.locator(".legend").inner_text()
    press(page, "Find the rule")
    press(page, "Compare")
    for task in ("feedback", "compare"):
        assert_its_command_agrees(answered(page, task), cli)
    assert (page.locator("img[src=x]").count(), page.title()) == (0, "Explore · pdcontrol")


def test_advise(page, cli):
    text = (EXAMPLES / "simulated-survey.csv").read_text(encoding="utf-8")
    Path("scouting 1.csv").write_text(text.replace("row,vine,", "trellis,vine,"), encoding="utf-8")
    page.goto("/advise")
    page.get_by_label("Price of the crop").first.fill("2000 USD/ton")
    page.get_by_label("Region").first.select_option("sonoma")
    assert page.get_by_label("Price of the crop").first.input_value() == "2000 USD/ton"
    assert page.get_by_label("Running cost").first.input_value() == "6280 USD/acre"
    page.get_by_label("Name of the block").fill(AWKWARD)
    page.get_by_label("Age of the vines").fill("9 years")

    page.get_by_label("A survey of the vines").set_input_files("scouting 1.csv")
    marked(page)[0].select_option("trellis")
    assert answered(page, "survey").locator("img").evaluate("async (map) => (await map.decode(), map.naturalWidth)") > 0
    press(page, "Fit the spread")
    assert_its_command_agrees(answered(page, "calibrate"), cli)

    press(page, "Give advice")
    advice = answered(page, "advise")
    assert f"Advice on leafroll in {AWKWARD}: 1,000 vines" in advice.inner_text()
    assert "fitted to your surveys" in advice.inner_text()
    download(advice, "The grower's file")
    assert_its_command_agrees(advice, cli)
    assert_the_tables_are_the_commands(advice, "work-list.csv")
    on_the_list = ", ".join(advice.locator(".sheet td:last-child").all_inner_texts()).split(", ")
    assert len(on_the_list) == len(Path("results/work-list.csv").read_text(encoding="utf-8").splitlines()) - 1
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) == 2  # the advice, and then the work

    # The file opens again, and gains a block and a budget.
    press(page, "Empty the form")
    page.get_by_label("Open a grower's file").set_input_files("vineyard.toml")
    page.get_by_text("The fit in the file that was opened").wait_for()
    press(page, "Add a block")
    page.get_by_label("Budget").fill("3000 USD")
    second = page.get_by_role("group", name="Block 2")
    for label, words in {"Area": "0.2", "Age": "12 years", "Vines with symptoms": "6%"}.items():
        second.get_by_label(re.compile(f"^{label}")).first.fill(words)
    second.get_by_label("Disease").select_option(label="Pierce's disease")
    press(page, "Give advice")
    control, words = marked(page)
    assert "vineyard.toml, block 'Block 2': area is '0.2'. It has no unit." in words
    assert control.evaluate("(box) => box === document.activeElement")
    control.fill("0.2 acres")
    page.keyboard.press("Enter")
    page.locator("[data-panel=advise].busy progress").first.wait_for()
    page.reload()
    farm = answered(page, "advise")
    download(farm, "The grower's file")
    assert_its_command_agrees(farm, cli)
    assert page.locator("img[src=x]").count() == 0
    assert_it_can_be_used(page)


def test_district(page, cli):
    page.goto("/district")
    page.get_by_label("A map of parcels").set_input_files(EXAMPLES / "county-parcels.geojson")
    assert "valued as vineyard" in answered(page, "parcels").inner_text()
    page.get_by_label("Column for its owner").select_option("OWN_NAME")
    page.get_by_label("Column for the crop").select_option("CROP")
    page.get_by_label("riparian").select_option("habitat")
    page.get_by_label("Insects an acre of habitat").fill("100")
    page.get_by_label("Their growth rate there").fill("0.4")
    page.reload()
    assert "9 parcels of 5 owners" in answered(page, "parcels").inner_text()

    press(page, "Work them out")
    policy = answered(page, "policy")
    tutorial = (EXAMPLES.parent / "docs" / "tutorials" / "district.md").read_text(encoding="utf-8")
    assert re.search(r"subsidy is \$\d+\.\d", policy.inner_text())[0] in tutorial
    file = download(policy, "The model file")
    assert_its_command_agrees(policy, cli)
    assert_the_tables_are_the_commands(policy, "districts.csv")
    assert_it_can_be_used(page)

    page.get_by_label("A map of parcels").set_input_files(file)
    page.get_by_text("Open: district.toml").wait_for()
    assert "9 parcels of 5 owners" in answered(page, "parcels").inner_text()
