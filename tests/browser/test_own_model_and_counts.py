import re

import pytest
from playwright.sync_api import expect

from tests.censuses import ricker, stepped


def choose(page, button, name, content):
    with page.expect_file_chooser() as chooser:
        button.click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def test_editing_a_model(visitor):
    page = visitor.open({"N": 500, "sim.runs": 64})
    page.get_by_role("button", name="Edit this model").click()
    text, apply = page.get_by_label("Model text"), page.get_by_role("button", name="Apply", exact=True)
    expect(text).not_to_have_value("")
    assert "N = 500" in text.input_value()
    good, edited = visitor.last("mean", "predicted ± 2 sd"), text.input_value() + "rescue: -> n; m*(N - n)\n"
    text.fill(edited)
    apply.click()
    expect(page.locator("#editor-problem")).to_contain_text('Line 9: "m" has no value')
    assert (text.input_value(), visitor.last("mean", "predicted ± 2 sd")) == (edited, good)
    text.fill(edited + "m = 0.01")
    apply.click()
    expect(page.locator(".equations dt")).to_contain_text(["rescue"])
    sbml = visitor.download(page.get_by_role("button", name="Save SBML"))
    page.reload()
    expect(visitor.box("m")).to_have_value("0.01")
    expect(page.get_by_role("slider", name="Colonisation")).to_be_visible()
    visitor.choose_model("malthus")
    expect(visitor.box("b")).to_be_visible()
    page.get_by_role("button", name="Edit this model").click()
    expect(text).not_to_have_value("")
    choose(page, page.locator("#editor").get_by_role("button", name="Open a file"), "model.xml", sbml)
    expect(page.locator("#figures")).to_contain_text("Equilibrium 411")


def test_a_simulated_census_is_fitted_and_applied(visitor):
    page = visitor.open({"model": "logistic", "view.tab": "data", "sim.runs": 64})
    page.get_by_role("button", name="Simulate a census").click()
    expect(visitor.reading("source")).to_contain_text("63 counts in 3 series.")
    visitor.type("K", "200")
    expect(visitor.reading("residuals")).to_contain_text("does not explain")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(visitor.reading("estimates-of-fit")).to_contain_text("of the right size")
    page.get_by_role("button", name="Apply to the sliders").click()
    expect(visitor.reading("residuals")).to_contain_text("of the right size")
    assert float(visitor.query["K"]) == pytest.approx(500, abs=4.5 * 500**0.5 / 15**0.5)


def test_an_upload_is_mended_by_menu_stays_text_and_stays_private(visitor):
    page = visitor.open({"model": "logistic", "view.tab": "data", "sim.runs": 64})
    opener = page.get_by_role("button", name="Open a file")
    choose(page, opener, "big.csv", b"1" * 1_000_001)
    expect(visitor.reading("source")).to_contain_text("limit of 1 MB")
    rows = "".join(f"{kind};{year};{year - 1990}\n" for kind in ("<b>a</b>", "b") for year in range(2000, 2004))
    choose(page, opener, "counts.csv", f"kind;<i>year</i>;count\n{rows}".encode("utf-16"))
    expect(visitor.reading("source")).to_contain_text("same time")
    page.get_by_label("Only kind").select_option("<b>a</b>")
    expect(visitor.reading("source")).to_contain_text("4 counts in 1 series.")
    expect(page.locator("#band .xtitle")).to_have_text("<i>year</i>")
    page.reload()
    expect(page.locator(".card")).to_have_count(5)
    expect(page.locator("#band")).to_be_hidden()


def test_an_example_is_fitted_compared_and_projected_in_two_clicks(visitor):
    page = visitor.open({"view.tab": "data"})
    page.get_by_role("button", name="Great tits").click()
    expect(visitor.reading("source")).to_contain_text("McCleery and Perrins")
    page.get_by_role("button", name="Compare the sources").click()
    expect(visitor.reading("sources")).to_contain_text("cannot tell an environment from counting error")
    visitor.wait()
    expect(visitor.reading("projection")).to_contain_text("The risk that the true size falls to")
    assert "median" in visitor.names("projection")


def test_pasted_antimony_in_concentrations_gets_a_size_slider(visitor):
    page = visitor.open({"sim.runs": 50})
    page.get_by_role("button", name="Edit this model").click()
    expect(page.locator("#model-text")).to_have_value(re.compile("Levins"))
    page.fill("#model-text", 'compartment cell = 1\n$S -> A; S - 2*A\nS = 0.7; A = 0.1; A is "Algae"')
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#editor-problem")).to_contain_text("give it a system size")
    page.locator("#editor").get_by_role("button", name="Give it a system size").click()
    expect(page.locator("#notices")).to_contain_text("read as two events")
    page.get_by_role("button", name="Close").first.click()
    visitor.type("Omega", "200")
    expect(page.locator("#figures")).to_contain_text("Equilibrium 70, variance 70")


def test_a_crash_and_a_season_need_no_typing(visitor):
    page = visitor.open({"sim.runs": 50})
    page.get_by_text("Seasons and interventions").click()
    page.select_option('[data-key="at.kind"]', "survive")
    expect(page.locator("#figures")).to_contain_text("after t = 75")
    expect(visitor.thumb("at.share")).to_be_in_viewport()
    visitor.thumb("at.share").press("Home")
    expect(page.locator("#figures")).to_contain_text("Equilibrium 0")
    visitor.thumb("season.swing").press("End")
    expect(page.locator("#figures")).to_contain_text("The rules change over time")
    visitor.wait()
    page.wait_for_url("**season.swing=1*")
    assert visitor.plot("mean", "plot.layout.annotations.map(each => each.text.trim())")[-1] == "crash"
    assert "▬ c above its mean" in visitor.plot("mean", "plot.layout.xaxis.title.text")


def test_counts_that_overshoot_lead_to_a_model_of_steps(visitor):
    page = visitor.open({"model": "logistic", "view.tab": "data", "sim.runs": 64})
    rows = "".join(f"{1990 + year},{count}\n" for year, count in enumerate(stepped(ricker(1.9), seed=0)))
    choose(page, page.get_by_role("button", name="Open a file"), "counts.csv", f"year,n\n{rows}".encode())
    page.get_by_role("button", name="Compare the sources").click()
    expect(page.locator("#figures")).to_contain_text("Best explanation: overshoot", timeout=120_000)
    visitor.wait()
    page.get_by_role("button", name="Fit the best account").click()
    expect(visitor.box("cv")).to_be_visible()
    expect(visitor.reading("estimates-of-fit")).to_contain_text("(exact)", timeout=120_000)
    expect(visitor.reading("residuals")).to_contain_text("of the right size")
    assert "fitted" in visitor.names("growth-of-counts")


def test_editing_events_into_steps(visitor):
    page = visitor.open({"model": "malthus", "sim.until": 2.5, "sim.runs": 64})
    page.get_by_role("button", name="Edit this model").click()
    text = page.get_by_label("Model text")
    expect(text).not_to_have_value("")
    text.fill("each week:\n    n = binomial(n, s) + poisson(gamma(mean=2, sd=1))\nend\ns = 0.5; n = 40")
    expect(page.get_by_text("fates that rule each other out")).to_be_visible()
    page.get_by_role("button", name="Apply", exact=True).click()
    expect(page.locator(".equations")).to_contain_text("Each week, in this order")
    expect(page.locator("#clock")).to_have_text("t = 3")
    visitor.wait()
    assert visitor.last("mean", "predicted ± 2 sd") == pytest.approx(8.5)
    assert visitor.plot("mean", "plot.layout.xaxis.title.text") == "week t"
