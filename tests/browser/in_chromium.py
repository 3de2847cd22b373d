"""The HTML page in a real browser. Only `make browser` runs this, since it needs Chromium."""

import os
import re
import shutil
from itertools import combinations
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.programs.conftest import SET

ROOT = Path(__file__).parents[2]
SCREENSHOTS = ROOT / "build/screenshots"


@pytest.fixture(scope="module")
def browser():
    """One on the PATH, or else the one that `playwright install chromium` has fetched."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def visit(browser, project):
    """Opens the report. No page may log an error, open a dialog or ask for anything."""
    trouble, pages = [], []

    def opened(*arguments, width=1200, **options):
        project.run("check", "--engine=exhaustive", "-o", "report.html", *arguments)
        address = (project.folder / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": 950}, offline=True, **options)
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on(
            "request", lambda request: request.url.startswith(address) or trouble.append(request)
        )
        page.goto(address)
        # The first frame must be there, or a key may not scroll.
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        pages.append(page)
        return page

    shutil.copytree(ROOT / "examples", project.folder / "examples")
    yield opened
    for page in pages:
        page.close()
    assert not trouble


def pressed(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return int(page.locator(".viewer").first.get_attribute("data-step"))


def cursor_is_in_view(page):
    cursor, pane = (page.locator(each).first.bounding_box() for each in (".cursor", ".circuit"))
    return all(
        cursor[axis] < pane[axis] + pane[size] and pane[axis] < cursor[axis] + cursor[size]
        for axis, size in (("x", "width"), ("y", "height"))
    )


def test_the_keyboard_steps_through_a_counterexample(visit):
    page = visit("examples/cz.ft", width=1000)
    expect(page.locator(".now")).to_contain_text("RYDBERG_LEAKAGE: a[5] jumps r → r′")
    assert [pressed(page, key) for key in ("ArrowRight", "ArrowLeft", "n")] == [19, 18, 21]
    expect(page.locator(".now h3")).to_have_text("R(a[6]; b[6])")
    expect(page.locator(".now")).to_contain_text("cz.ft:12 in cleaned_once (x=a[6], y=b[6])")
    expect(page.locator(".terms li")).to_have_count(4)
    expect(page.locator(".plan .rydberg > title")).to_have_text("a[5]: r′")
    expect(page.locator(".plan .block")).to_have_count(2)
    page.locator(".viewer").screenshot(path=SCREENSHOTS / "report.png")
    page.locator(".viewer").focus()
    assert pressed(page, "End", "ArrowRight") == 50
    expect(page.locator(".now")).to_contain_text("a component with Z on a[5], Z on a[6]")
    expect(page.locator(".plan .atom.rydberg")).to_have_count(0)
    assert [pressed(page, *keys) for keys in (["Home", "ArrowLeft"], ["f"], ["n", "p"])] == [
        0,
        18,
        18,
    ]


def test_the_mouse_does_too(visit):
    page = visit("examples/cz.ft")
    page.get_by_role("button", name="blockades").click()
    assert pressed(page) == 21
    page.locator(".gates > g").nth(4).click()
    assert pressed(page) == 5
    page.get_by_role("slider").fill("30")
    assert pressed(page, "ArrowRight") == 31


def test_keys_go_to_one_counterexample_only(visit, project):
    shutil.copy(ROOT / "examples/cz.ft", project.folder / "again.ft")
    page = visit("examples/cz.ft", "again.ft")
    page.locator(".viewer").nth(1).locator(".now").click()
    assert pressed(page, "ArrowRight") == 18
    expect(page.locator(".viewer").nth(1)).to_have_attribute("data-step", "19")


def test_text_from_a_spec_stays_text(visit):
    page = visit(ROOT / "tests/report/html/hostile.ft")
    expect(page.locator(".now")).to_contain_text("</script><img src=x>\\x1b\\u202e")
    expect(page.locator(".now")).to_contain_text("<img src=x onerror=alert(1)>")
    page.locator(".viewer").focus()
    pressed(page, "Home", "ArrowRight", "ArrowRight", "End")
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_large_gadget_on_a_layout(visit, project, scheme):
    project.write(
        "large.ft",
        """
        from codes import surface

        LEVEL = rydberg("70S", 2, radius=1.2)
        GRID = [(i % 7, i // 7) for i in range(49)]
        AT = {"a": GRID, "b": [(x + 0.5, y + 0.5) for x, y in GRID]}

        @gadget(faults=[], input_errors="", layout=AT)
        def large(a: surface(7), b: surface(7)):
            for turn in range(10):
                for x, y in zip(a, b):
                    with faults(RYDBERG if turn == 3 and x == a[24] else []):
                        Z([x, y]); R(x, y, via=LEVEL)
                repump([a, b]); pump([a, b])
        """,
    )
    page = visit("large.ft", color_scheme=scheme)
    assert pressed(page, "n") > 1000 and cursor_is_in_view(page)
    expect(page.locator(".plan .atom")).to_have_count(98)
    expect(page.locator(".plan .disc")).to_have_count(1)
    page.locator(".plan").click()
    expect(page.locator(".plan")).to_contain_text("click to zoom out")
    page.screenshot(path=SCREENSHOTS / f"large-{scheme}.png", full_page=True)
    ink = page.locator(".gates").evaluate("gates => getComputedStyle(gates).fill")
    assert (int(ink[4:].split(",")[0]) > 128) == (scheme == "dark")
    assert pressed(page, "End") == 3431 and cursor_is_in_view(page)


def test_odd_reports_fit_a_phone(visit, project):
    project.write("empty.ft", "@gadget(faults=[], implements=X)\ndef g(q: BARE): pass\n")
    project.write("bad.ft", "@gadget(faults=RYDBRG)\ndef g(q: BARE): pass\n")
    project.write("m.stim", "X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n")
    page = visit("empty.ft", "bad.ft", "m.stim", "examples/cz.ft", width=400)
    expect(page.locator(".now h3")).to_have_count(3)
    expect(page.locator(".trouble")).to_contain_text("Did you mean")
    page.screenshot(path=SCREENSHOTS / "phone.png", full_page=True)
    assert page.locator("html").evaluate("root => root.scrollWidth") <= 400


def library(visit, file, gadget, **options):
    return visit(ROOT / "specs" / file, "--gadget", gadget, **options)


def to_the_end(page):
    page.get_by_role("button", name="To the end").click()


def end_of_the_wires(page):
    """The last label of each wire that has one at the very end."""
    return page.evaluate(
        """() => {
          const all = (selector) => [...document.querySelectorAll(selector)];
          const at = (text, axis) => +text.getAttribute(axis);
          const last = Math.max(...all(".labels text").map((text) => at(text, "x")));
          const wire = (y) => all(".names text").find((name) => at(name, "y") === y + 10);
          return all(".labels text").filter((text) => at(text, "x") === last)
            .map((text) => `${text.textContent} on ${wire(at(text, "y")).textContent}`);
        }"""
    )


def test_the_wires_lead_to_the_named_error_and_its_term_is_marked(visit):
    page = library(visit, "surface_round.ft", "round_with_hopping")
    to_the_end(page)
    page.screenshot(path=SCREENSHOTS / "hopping.png", full_page=True)
    expect(page.locator(".now .end")).to_contain_text("with Z on q[3], Z on q[4];")
    assert end_of_the_wires(page) == ["Z on q[3]", "Z on q[4]"]
    # Z on q[3], q[4], q[6] and q[7] is a stabilizer, and a[4] is discarded.
    expect(page.locator(".terms .failing")).to_have_text("Z q[6] · Z q[7] · Z a[4] fails")
    expect(page.locator(".now")).to_contain_text("by Z on q[3], Z on q[4], Z on q[6], Z on q[7].")
    spreads = page.locator(".events .spread")
    expect(spreads).to_have_count(4)
    expect(spreads.first).to_contain_text("HOPPING_CZ(a[4], q[6]) spreads the error to q[6]")


def test_names_do_not_overprint_after_a_move(visit):
    page = library(visit, "surface_round.ft", "round_with_hopping")
    for step in (28, 56, 83, 112):
        page.get_by_role("slider").fill(str(step))
        boxes = page.locator(".plan > :is(.name, .tag), .atom > circle:not(.ring)").evaluate_all(
            "all => all.map((each) => each.getBoundingClientRect().toJSON())"
        )
        for one, other in combinations(boxes, 2):
            across = min(one["right"], other["right"]) - max(one["left"], other["left"])
            down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
            assert min(across, down) < 1.5, step
        expect(page.locator(".plan .name")).to_have_count(17)
    page.locator(".plan").screenshot(path=SCREENSHOTS / "moved.png")


def test_a_fault_is_drawn_on_its_own_gate_of_a_line(visit, project):
    lines = ["R 0 1 2 3", "CX 0 3 1 3 0 1", "M 0 1 2", "DETECTOR rec[-3] rec[-2]"]
    lines += ["DETECTOR rec[-2] rec[-1]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    page = visit(project.write("twice.stim", "\n".join(lines)), "--t", 2)
    page.screenshot(path=SCREENSHOTS / "twice.png")
    expect(page.locator(".now .fault")).to_contain_text("X on q[0], X on q[1]")
    expect(page.locator(".now h3")).to_have_text("CX(q[0], q[1])")


def test_a_leak_that_stops_three_gates_of_a_ccz(visit):
    page = library(visit, "paper/algorithm3.ft", "as_printed")
    page.screenshot(path=SCREENSHOTS / "ccz.png", full_page=True)
    expect(page.locator(".struck-out")).to_have_count(3)
    stops = []
    while not stops or stops[-1][0] < 599:
        said = page.locator(".now :is(.remark:not(.note), .terms, .why)").all_inner_texts()
        assert "Not described" not in str(said)
        assert len(said) > 1 or said != stops[-1][1], "a stop has nothing new"
        stops.append((pressed(page, "n"), said[-1:]))
    assert len(stops) < 40
    expect(page.locator(".now")).to_contain_text("has stopped R(a[0], b[0]; c[0]), R(a[1], b[1]")
    expect(page.locator(".terms .failing")).to_have_count(1)
    page.screenshot(path=SCREENSHOTS / "ccz-end.png", full_page=True)
    # Every line that the page names has its file.
    expect(page.locator(".events .parting")).to_contain_text("leak_detection.ft:")
    for event in page.locator(".events button small").all_inner_texts():
        assert re.fullmatch(r"\w+\.ft:\d+", event)


def test_a_gadget_that_fails_without_a_fault_opens_at_the_stray_blockade(visit):
    page = library(visit, "parallel_layers.ft", "close_at_once")
    page.screenshot(path=SCREENSHOTS / "stray.png", full_page=True)
    expect(page.locator(".now .blockade")).to_have_text(
        "a[1], where it is in r, blockades b[0], of another gate"
    )
    expect(page.locator(".terms li").first).to_contain_text("b[0] in ONE, not r")
    to_the_end(page)
    expect(page.locator(".terms .failing")).to_have_text("Z a[0] · Z b[0] fails")


def test_a_step_inside_a_controls_block_is_described(visit):
    page = library(visit, "paper/bias_variants.ft", "without_ancilla")
    expect(page.locator(".now")).to_contain_text("Against the reference in mid-gate")
    expect(page.locator(".terms")).to_contain_text("c in (2, 1), not r")
    page.screenshot(path=SCREENSHOTS / "controls.png", full_page=True)
    for _ in range(20):
        expect(page.locator(".now .why")).to_have_count(0)
        pressed(page, "ArrowRight")


def test_where_the_reference_explains_nothing_the_ideal_output_shows_the_failing_term(visit):
    page = library(visit, "paper/leak_conversion.ft", "to_x_error_by_hadamards")
    to_the_end(page)
    page.screenshot(path=SCREENSHOTS / "ideal.png", full_page=True)
    expect(page.locator(".now")).to_contain_text("Against the ideal output")
    expect(page.locator(".terms .failing")).to_have_text("Y a fails")
    assert end_of_the_wires(page) == ["Y on a"]


def test_the_address_names_the_gadget_and_keeps_the_step(visit, project):
    page = visit("examples/cz.ft")
    page.get_by_role("link", name="cleaned_once").click()
    assert page.url.endswith("#cleaned_once")
    assert pressed(page, "n", "ArrowRight") == 22 and page.url.endswith("#cleaned_once@22")
    page.reload()
    assert pressed(page) == 22
    expect(page.locator(".circuit")).to_be_in_viewport()
    page.screenshot(path=SCREENSHOTS / "reloaded.png")
    shutil.copy(ROOT / "examples/cz.ft", project.folder / "a b.ft")
    page = visit("examples/cz.ft", "a b.ft")
    page.goto(page.url + "#a%20b.ft:cleaned_once@7")
    expect(page.locator(".viewer").nth(1)).to_have_attribute("data-step", "7")
    assert pressed(page) == 18


def test_home_and_end_scroll_the_page_unless_the_viewer_has_the_focus(visit):
    page = visit("examples/cz.ft")
    assert pressed(page, "End") == 18
    expect(page.locator("section").last.locator(".facts")).to_be_in_viewport()
    page.locator(".now").click()
    assert pressed(page, "End") == 50


def test_on_a_phone_the_controls_stay_beside_their_result(visit):
    page = visit("examples/cz.ft", width=360)
    page.set_viewport_size({"width": 360, "height": 640})
    page.locator(".circuit").evaluate("circuit => circuit.scrollIntoView()")
    page.get_by_role("button", name="next change").click()
    for part in (".circuit", ".controls", ".now h3", ".now .blockade"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    page.locator(".plan").evaluate("plan => plan.scrollIntoView({block: 'center'})")
    expect(page.locator(".controls")).to_be_in_viewport(ratio=0.99)


CONTRASTS = """() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (...layers) => {
    for (const layer of layers) { pen.fillStyle = layer; pen.fillRect(0, 0, 1, 1); }
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((value) => value / 255)
      .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const theme = (name) => getComputedStyle(document.body).getPropertyValue(name);
  const hasText = (each) => [...each.childNodes].some((n) => n.nodeType === 3 && n.data.trim());
  const texts = [...document.querySelectorAll("body *:not(script, title)")].filter(hasText);
  return texts.flatMap((element) => {
    const layers = [];
    for (let each = element; each; each = each.parentElement) {
      layers.unshift(getComputedStyle(each).backgroundColor);
    }
    const drawn = element.closest("svg");
    const ink = getComputedStyle(element)[drawn ? "fill" : "color"];
    const shapes = drawn ? ["--paper", "--cursor", "--tint", "--pulse"].map(theme) : ["#0000"];
    return shapes.map((shape) => {
      const [a, b] = [luminance(...layers, shape), luminance(...layers, shape, ink)];
      return [Math.max(a / b, b / a), element.textContent];
    });
  });
}"""


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_has_a_contrast_of_four_and_a_half(visit, project, scheme):
    project.write(
        "y.stim", "H 0\nCX 0 1 1 2\nPAULI_CHANNEL_2(0,0,0,0,0,.1,0,0,0,0,0,0,0,0,0) 1 2\n"
    )
    project.write("long.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    I([q] * 200)\n")
    files = ("examples/cz.ft", "y.stim", "long.ft", "--limit", "operations=150")
    page = visit(*files, color_scheme=scheme)
    for step in (18, 21, 27, 50):
        page.goto(page.url.split("#")[0] + f"#cleaned_once@{step}")
        expect(page.locator("#cleaned_once .viewer")).to_have_attribute("data-step", str(step))
        ratios = page.evaluate(CONTRASTS)
        assert len(ratios) > 500 and min(ratios)[0] >= 4.5, min(ratios)
    # What pales the steps to come lies under every text.
    expect(page.locator("#cleaned_once .veil ~ g")).to_have_count(2)
    expect(page.locator(".spread text")).to_have_count(0)


def test_the_verdict_on_an_instruction_set_comes_before_its_gadgets(visit, project):
    page = visit(project.write("set.ft", SET))
    page.screenshot(path=SCREENSHOTS / "set.png")
    expect(page.locator("section").first).to_contain_text("Instruction set SET proved")
    expect(page.locator(".set")).to_contain_text("no extended rectangle has more than 1 fault")
