from playwright.sync_api import expect

from tests.browser.visitor import serious

QUERY = {"view.tab": "equations", "sim.runs": 32}
LONG_MODEL = """
birth: -> n; (a1*n + a2*n^2/K + a3*n^3/K^2 + immigration + rescue*n/(half + n) + seeds*exp(-n/K))/(1 + n/K + (n/half)^3)
death: n -> ; mortality*n + crowding*n^2/K
a1 = 1; a2 = 0.2; a3 = 0.01; K = 100; immigration = 2; rescue = 3; half = 40; seeds = 4
mortality = 0.3; crowding = 0.5; n = 20
"""
# Each piece of a formula that sticks out of its step.
_TOO_WIDE = """() => [...document.querySelectorAll(".piece")].filter(piece =>
  piece.getBoundingClientRect().right > piece.closest(".panel").getBoundingClientRect().right + 1
).map(piece => piece.textContent)"""


def test_a_student_finds_the_master_equation_and_works_with_the_steps(visitor):
    page = visitor.open({"sim.runs": 32})
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.locator('[data-panel="distribution"]').get_by_role("button", name="Why?").click()
    page.get_by_role("button", name="See all the equations").click()
    master = page.locator('[data-panel="step-master-equation"]')
    expect(master.locator("math").first).to_be_visible()
    visitor.wait()

    expect(page.locator(".diagram svg")).to_have_attribute("data-basis", "exact")
    page.get_by_role("slider", name="Time", exact=True).fill("0")
    expect(page.locator(".diagram .middle")).to_have_text("n = 30100 %")

    page.locator('[data-role="pull back"]').last.hover()
    expect(page.locator('[data-panel="terms"]')).to_be_in_viewport(ratio=0.9)
    assert visitor.plot("terms", "plot.data.filter(trace => !trace.opacity).map(trace => trace.name)") == ["pull back"]
    page.locator('[data-role="average law"]').first.focus()
    expect(page.locator('[data-panel="terms"] h2')).to_have_text("Net growth and noise")

    master.get_by_text("The algebra").click()
    page.get_by_role("button", name="Numbers").first.click()
    visitor.type("e", "0.037")
    expect(page.locator('[data-panel="step-events"]')).to_contain_text("0.037")
    expect(master.locator("details")).to_have_attribute("open", "")
    assert visitor.query["view.numbers"] == "1"

    page.locator('[data-panel="step-events"]').get_by_role("button", name="Copy LaTeX").click()
    assert "0.037" in page.evaluate("navigator.clipboard.readText()")
    assert rb"\end{document}" in visitor.download(page.get_by_role("button", name="Handout"))
    assert serious(page) == []
    page.get_by_role("button", name="Switch between the light").click()
    assert serious(page) == []


def test_long_formulas_break_on_a_phone_and_a_chosen_term_brings_up_its_plot(visitor):
    visitor.page.set_viewport_size({"width": 390, "height": 844})
    page = visitor.open({**QUERY, "model": "custom", "model.text": LONG_MODEL})
    for fold in page.locator(".working summary:visible").all():
        fold.click()
    assert page.evaluate(_TOO_WIDE) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.locator('[data-role="gain"]').first.click()
    expect(page.locator("#terms")).to_be_in_viewport(ratio=0.9)


def test_a_step_is_reached_from_the_menu_and_read_without_going_back_to_the_top(visitor):
    page = visitor.open(QUERY)
    page.locator('[data-panel="step-master-equation"] [data-role]').first.focus()
    expect(page.locator("#panels.pointing")).to_have_count(1)
    page.locator("#outline").select_option(label="8. The fluctuation–dissipation relation")
    step = page.locator(".panel", has=page.locator('h2[data-number="8"]'))
    expect(step).to_be_in_viewport(ratio=0.9)
    expect(page.locator('[data-panel="step-master-equation"] .pointed-at')).to_have_count(0)

    step.get_by_role("button", name="Numbers").click()
    expect(step).to_contain_text("0.02")
    expect(step.get_by_role("button", name="Numbers")).to_have_attribute("aria-pressed", "true")
    expect(step).to_be_in_viewport(ratio=0.9)


def test_the_system_size_is_not_explained_as_a_frequency(visitor):
    page = visitor.open(QUERY)
    sentence = page.locator(".reading", has_text="Ω")
    expect(sentence.locator(".term", has_text="system size")).to_have_count(1)
    assert "Ω" not in sentence.locator(".term").all_text_contents()


def test_the_strip_above_the_ladder_ends_at_a_count_that_can_occur(visitor):
    page = visitor.open({**QUERY, "N": 40, "n": 32})
    expect(page.locator(".diagram svg")).to_have_attribute("data-basis", "exact")
    expect(page.locator(".diagram text.small.end").first).to_have_text("40")
