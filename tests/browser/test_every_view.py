import pytest
from playwright.sync_api import expect

from core.model.catalog import built_in


@pytest.mark.parametrize("name", built_in())
def test_every_tab_of_every_model_draws_without_an_error(visitor, name):
    page = visitor.open({"model": name, "sim.runs": 64})
    for tab in page.get_by_role("tab").all():
        tab.click()
        expect(tab).to_have_attribute("aria-selected", "true")
        visitor.wait()
        for panel in page.locator(".panel:visible").all():
            expect(panel.locator(".reading")).not_to_be_empty()
        assert not any(word in page.locator("main").inner_text() for word in ("NaN", "undefined", "null"))


def test_a_pin_stays_through_a_change_of_model_and_a_reload(visitor):
    page = visitor.open({"view.tab": "compare", "sim.runs": 64})
    page.get_by_role("button", name="Pin this scenario").click()
    page.select_option("#model", "malthus")
    expect(visitor.box("b")).to_be_visible()
    page.reload()
    expect(page.locator('[data-panel="compare-mean"] .legend li')).to_have_text(["malthus (now)", "levins"])
    page.get_by_role("button", name="Same mean, different noise").click()
    expect(page.locator('[data-panel="compare-mean"] .legend li')).to_have_count(4)


def test_the_species_picker_changes_the_histogram_and_the_phase_plane(visitor):
    page = visitor.open({"model": "crowley", "sim.runs": 64})
    page.get_by_role("combobox", name="Species").select_option("y")
    visitor.wait()
    assert {visitor.plot(panel, "plot.layout.xaxis.title.text") for panel in ("drift", "distribution")} == {"count y"}
