"""Watching, explanations, lessons and sharing."""

import json
import re

from playwright.sync_api import expect

from components.shell.citation import CITATION
from tests.browser.visitor import serious


def test_the_three_scenes_lead_on_and_wait_under_reduced_motion(visitor):
    visitor.page.emulate_media(reduced_motion="reduce")
    page = visitor.open({"view.tab": "watch"})
    page.get_by_role("button", name="small version").click()
    caption = page.locator(".stage .caption")
    expect(page.get_by_role("button", name="small version")).to_be_hidden()
    expect(caption).to_contain_text("It starts with")
    page.get_by_role("button", name="Step").click()
    expect(page.get_by_role("img", name=re.compile("^Event 1, at t"))).to_be_visible()
    page.get_by_role("button", name="Again", exact=True).click()
    expect(caption).to_contain_text("It starts with")
    assert visitor.query["view.run"] == "2"
    page.get_by_role("button", name="Try it on 25 islands").click()
    expect(caption).to_contain_text("islands")
    page.get_by_role("button", name="Pile up").click()
    expect(page.locator(".stage .legend")).to_contain_text("exact")
    assert serious(page) == []


def test_a_long_run_plays_on_through_its_pieces(visitor):
    page = visitor.open({"view.tab": "watch"})
    page.get_by_role("slider", name="Speed").press("End")
    expect(page.locator(".stage .caption")).to_contain_text(re.compile(r"At the end, after 4,\d{3} events"))


def test_a_model_of_steps_is_watched_a_year_at_a_time(visitor):
    visitor.page.emulate_media(reduced_motion="reduce")
    page = visitor.open({"model": "annual", "view.tab": "watch"})
    caption = page.locator(".stage .caption")
    expect(caption).to_have_text("It starts with n = 10.")
    page.get_by_role("button", name="Step", exact=True).click()
    expect(caption).to_contain_text(re.compile(r"^Year 1\. Of 10, \d+ survived"))
    expect(page.get_by_role("group", name="Draws")).to_contain_text("of 10, expected 7")
    assert serious(page) == []
    page.get_by_role("button", name="Try it on 25 islands").click()
    expect(caption).to_contain_text("25 islands")
    page.get_by_role("button", name="Step", exact=True).click()
    expect(caption).to_contain_text("After year 1, n ranges")


def test_a_long_run_of_steps_plays_on_through_its_pieces(visitor):
    page = visitor.open({"model": "poisson-map", "sim.until": 1200, "view.tab": "watch"})
    page.get_by_role("slider", name="Speed").press("End")
    expect(page.locator(".stage .caption")).to_contain_text(re.compile("^Generation 1,200.*That is the end"))


def test_a_why_follows_the_sliders_and_a_term_explains_itself(visitor):
    page = visitor.open({"sim.runs": 32})
    page.locator('[data-panel="variance"]').get_by_role("button", name="Why").click()
    expect(page.locator(".why")).to_contain_text("= (16 + 16) ÷ (2 × 0.08) = 200")
    visitor.type("N", "500")
    expect(page.locator(".why")).to_contain_text("= (8 + 8) ÷ (2 × 0.08) = 100")
    page.locator("#verdict dfn", has_text="approximation").focus()
    expect(page.get_by_role("tooltip").filter(has_text="bell")).to_be_visible()
    assert serious(page) == []
    page.get_by_role("button", name="About this model").click()
    expect(page.locator(".why")).to_contain_text("Levins")
    page.keyboard.press("Escape")
    expect(page.locator(".why")).to_have_count(0)


def test_a_ghost_stays_while_a_slider_moves(visitor):
    page = visitor.open({"sim.runs": 32})
    visitor.overlay("Ghost")
    visitor.type("N", "100")
    expect(page.locator('[data-panel="mean"] .legend')).to_contain_text("before: N = 1,000")
    assert visitor.plot("mean", "plot.layout.yaxis.range[1]") > 800


def test_the_welcome_leads_to_a_lesson_whose_guesses_outlive_a_reload(visitor):
    page = visitor.open({"sim.runs": 32})
    page.get_by_role("button", name="Start the first lesson").click()
    page.locator("#lesson .choice").first.click()
    expect(page.locator(".mistake")).not_to_be_empty()
    page.reload()
    expect(page.locator("#lesson .choice").first).to_contain_text("your guess")
    page = visitor.open({"sim.runs": 32})
    expect(page.locator("#welcome")).to_be_hidden()
    page.get_by_role("button", name="Lessons").click()
    rows = visitor.download(page.get_by_role("button", name="Download my answers")).decode().splitlines()
    assert len(rows) == 2 and rows[1].startswith('"One population",1,') and rows[1].endswith('"no"')


def test_a_task_is_done_with_a_slider(visitor):
    page = visitor.open({"view.lesson": "extinction", "view.step": 3})
    expect(page.locator(".task")).to_contain_text("too high")
    visitor.type("K", "40")
    expect(page.locator(".task")).to_contain_text("too low")
    visitor.type("K", "26")
    expect(page.locator(".answer")).to_contain_text("At K = 26")


def test_a_lecturer_s_question_travels_in_a_link_and_a_file_as_text(visitor):
    page, question = visitor.open({"sim.runs": 32}), "<img src=x onerror=alert(1)> $N$ & more?"
    page.get_by_role("button", name="Lessons").click()
    page.get_by_role("button", name="Write your own").click()
    page.get_by_label("Question", exact=True).fill(question)
    page.get_by_label("Choice A").fill("Less")
    page.get_by_role("button", name="Open it").click()
    expect(page.locator("#lesson .problem")).to_contain_text("title: it is empty")
    page.get_by_label("Title", exact=True).fill("Week 3")
    page.get_by_label("Choice B").fill("More")
    page.get_by_label("B is right").check()
    visitor.type("N", "5000")
    page.get_by_role("button", name="Take the page").last.click()
    assert serious(page) == []
    saved = json.loads(visitor.download(page.get_by_role("button", name="Save as a file")))
    assert (saved["version"], saved["steps"][0]["question"], saved["steps"][0]["after"]["N"]) == (1, question, "5000")
    page.get_by_role("button", name="Open it").click()
    expect(page.locator("#lesson h2")).to_have_text("Week 3")
    page.get_by_role("button", name="Share").click()
    expect(page.get_by_role("img", name="QR code")).to_be_visible()
    assert "view.embed=1" in page.get_by_role("textbox", name="Embed code").input_value() and serious(page) == []
    expect(page.get_by_role("textbox", name="Cite this")).to_have_value(CITATION)
    address = page.get_by_role("textbox", name="Link").input_value()
    page.evaluate("localStorage.clear()")
    page.goto("about:blank")
    page.goto(address)
    expect(page.locator("#lesson")).to_contain_text(question)
    page.get_by_role("button", name="More").click()
    expect(page.get_by_role("button", name="More")).to_contain_text("you were right")
    expect(visitor.box("N")).to_have_value("5000")
