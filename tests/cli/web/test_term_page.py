"""The view "Plan a term", in a browser."""

import psutil
import pytest
from playwright.sync_api import expect


def lead(page):
    return page.locator("#term_headline .lead")


def rows(page, name):
    cells = "table => [...table.rows].map(row => [...row.cells].map(cell => cell.innerText))"
    return page.get_by_role("region", name=name).locator("table").evaluate(cells)


def fits_across(page):
    """Whether neither the page nor a table scrolls sideways."""
    boxes = page.locator("html, .scrolling, .table")
    return boxes.evaluate_all("all => all.every(box => box.scrollWidth <= box.clientWidth)")


def press_until(page, key, selector):
    for _ in range(80):
        page.keyboard.press(key)
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"{key} never reaches {selector}")


def test_the_command_gives_the_same_numbers_for_the_download(visit, cli, tmp_path):
    page = visit(people="5,000", cap="90", r_low="2", price="12.5")
    expect(lead(page)).to_contain_text("under 90 for 7 weeks, at any R0 from 2 to 2.5")
    expect(page.locator("#term_cadences .stressed")).to_contain_text("The calendar")
    with page.expect_download() as download:
        page.get_by_text("Download the settings").click()
    download.value.save_as(path := tmp_path / "scenario.toml")
    found = cli("solve", path, "--json").json
    stretches = found["calendar"]["theta"]
    assert [row[2] for row in rows(page, "The calendar")[1:]] == [f"{s['per_day']:,}" for s in stretches]
    tests = sum(5000 * s["rate"] * (s["end"] - s["start"]) for s in stretches)
    expect(lead(page)).to_contain_text(f"{tests:,.0f} tests, which cost {5000 * found['cost']:,.0f},")
    assert f"({5000 * found['cost']:,.0f} for 5,000 people)" in cli("solve", path).out
    cadences = {row[0]: row[1:] for row in rows(page, "Fixed schedules")}
    assert cadences["Once a week"][1] == "35,000" and cadences["No tests"][0].startswith("No: over the cap")
    cheapest = next(row for name, row in cadences.items() if "cheapest" in name)
    assert cheapest[:3:2] == ["Yes", f"{5000 * found['constant']['cost']:,.0f}"]
    assert (
        page.locator(".charts img").evaluate_all("all => all.map(one => one.naturalWidth > 0)") == [True] * 3
    )

    page.get_by_text("Back to the defaults").click()
    expect(lead(page)).to_contain_text("for 16 weeks")
    page.set_input_files("#scenario", path)
    expect(lead(page)).to_contain_text(f"{tests:,.0f} tests")
    (path := tmp_path / "code.toml").write_text('problem = "model.py:Mine"')
    page.set_input_files("#scenario", path)
    expect(page.locator("#scenario_message")).to_contain_text("code.toml: the library has no problem")


def test_settings_and_scenarios_survive_a_reload_as_text(visit):
    page, name = visit(), '<img src=x onerror="alert(1)">'
    page.click("#keep")
    page.fill("#turnaround", "0")
    page.fill("#keep_name", name)
    page.click("#keep")
    page.reload()
    expect(page.locator("#turnaround")).to_have_value("0")
    table = {row[0]: row[1:] for row in rows(page, "Scenarios")}
    assert table["Scenario"] == ["Scenario 1", name] and table["Days to a result"] == ["1", "0"]
    slow, fast = (int(cell.replace(",", "")) for cell in table["Tests"])
    assert 0 < fast < slow and "People" not in table
    page.get_by_label("Show Scenario 1").click()
    expect(lead(page)).to_contain_text(f"{slow:,} tests")
    page.get_by_label("Remove Scenario 1").click()
    expect(page.locator("#kept_table thead th")).to_have_text(["Scenario", name])


def test_a_bad_value_has_its_message_beside_it_and_no_stale_plan(visit):
    page = visit()
    lead(page).wait_for()
    page.fill("#sensitivity", "<b>high</b>")
    page.fill("#r_high", "1")
    expect(page.locator("#sensitivity + .fault")).to_contain_text("Give a share from 5% to 100%.")
    expect(page.locator("#r_high")).to_have_accessible_description(
        "It cannot be below the lowest, 2.5. The calendar holds across the range."
    )
    expect(page.locator(".tab-content table")).to_have_count(0)
    expect(page.get_by_text("Download the settings")).to_be_hidden()
    page.fill("#sensitivity", "80")
    page.fill("#r_high", "2.5")
    expect(lead(page)).to_contain_text("at an R0 of 2.5")
    expect(page.locator("[aria-invalid=true]")).to_have_count(0)


def test_what_would_hold_the_cap_does(visit):
    page = visit(capacity="300")
    expect(page.locator("#term_headline")).to_contain_text("No calendar keeps infections under the cap.")
    page.locator("#term_headline li", has_text="tests a day").get_by_role("button").click()
    expect(lead(page)).to_contain_text("infected at once under 400")
    assert int(page.input_value("#capacity").replace(",", "")) > 300


def test_a_newer_request_replaces_a_long_one(visit, server):
    page = visit(weeks="52", r_low="1.5", rounded=True)
    expect(page.locator("#term_progress")).to_contain_text("You can change the settings meanwhile")
    expect(page.locator("#term_cadences")).to_contain_text("Twice a week")
    workers = psutil.Process(server.process.pid).children()
    for worker in workers:
        worker.cpu_percent()
    page.wait_for_timeout(300)
    busy = max(workers, key=psutil.Process.cpu_percent)
    page.uncheck("#rounded")
    page.fill("#weeks", "6")
    expect(lead(page)).to_contain_text("for 6 weeks")
    expect(page.locator(".working")).to_have_count(0)
    assert not psutil.wait_procs([busy], timeout=20)[1]


def test_by_keyboard_alone_on_a_phone(visit):
    page = visit(width=375)
    press_until(page, "Tab", "summary")
    page.keyboard.press("Enter")
    press_until(page, "Tab", "#weeks")
    page.keyboard.type("8")
    expect(lead(page)).to_contain_text("for 8 weeks")
    press_until(page, "Tab", "#keep_name")
    page.keyboard.type("Autumn\n")
    expect(page.locator("#kept_table")).to_contain_text("Autumn")
    press_until(page, "Tab", "#scenario_file")
    with page.expect_download():
        page.keyboard.press("Enter")
    expect(page.locator("#term_cadences td[data-heading=Money]").first).to_be_visible()
    assert fits_across(page)
    press_until(page, "Shift+Tab", "#view a")
    page.keyboard.press("ArrowRight")
    press_until(page, "Tab", "#counts")
    press_until(page, "Tab", "#example")
    page.keyboard.press("Enter")
    expect(page.locator(".report .lead")).to_contain_text("Test everyone")
    assert fits_across(page)
