"""The view "This week", in a browser."""

from playwright.sync_api import expect

from epiarc.cli.web.settings import checked

MARKUP = "<img src=x onerror=alert(1)>"


def lead(page):
    return page.locator("#week_report .lead")


def test_the_example_and_its_report(visit, cli, tmp_path):
    page = visit("week", name=MARKUP, r_low="1.5")
    page.get_by_text("Take the example").click()
    (scenario := tmp_path / "scenario.toml").write_text(checked({}, "term").scenario)
    advice = cli("advise", "example", "--problem", scenario, "--json").json
    expect(lead(page)).to_contain_text(f"{advice['plan']['tests_per_day']:,} tests a day")
    options = page.locator(".report table").first.locator("td:nth-child(2)")
    expect(options).to_have_text([f"{option['tests_per_day']:,}" for option in advice["options"]])
    expect(page.locator(".report")).to_contain_text("simulated, not real")
    assert page.locator(".report img").evaluate("image => image.naturalWidth") > 0
    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    report = download.value.path().read_text()
    assert download.value.suggested_filename == f"report-{advice['date']}.html"
    assert "<h1>&lt;img src=x" in report and lead(page).inner_text() in report


def test_questions_are_answered_by_choices_and_the_file_is_not_kept(visit, server, tmp_path):
    rows = [
        f"{day}.3.;{group};{tests};{day % 4}"
        for day in range(1, 22)
        for group, tests in ((MARKUP, 900), ("staff", 200))
    ]
    (path := tmp_path / "counts.csv").write_text("\n".join(["Date;Group;Swabbed;Positives", *rows]))
    page = visit("week")
    page.set_input_files("#counts", path)
    expect(page.locator(".questions")).to_contain_text("The dates have no year.")
    assert "--" not in page.inner_text(".questions") and not server.files()
    expect(page.get_by_label("Swabbed", exact=True)).to_be_checked()
    page.get_by_label("2021").check()
    page.get_by_label(f"Only {MARKUP}").check()
    page.get_by_text("Use these answers").click()
    expect(page.locator(".report")).to_contain_text("The last week had 900 tests a day.")
    expect(page.locator(".report")).to_contain_text("22 March to 28 March 2021")
    assert not server.files()

    page.get_by_text("Answer again").click()
    page.get_by_label("Add up the rows").check()
    page.get_by_text("Use these answers").click()
    expect(page.locator(".report")).to_contain_text("The last week had 1,100 tests a day.")
    page.get_by_text("More about the file").click()
    page.fill("#tests", "1,234")
    expect(lead(page)).to_contain_text("1,234 tests a day")


def test_a_dropped_file_is_read_and_never_run(visit, tmp_path):
    page = visit()

    def drop(name, text):
        make = "([name, s]) => { const t = new DataTransfer(); t.items.add(new File([s], name)); return t }"
        page.dispatch_event("h1", "drop", {"dataTransfer": page.evaluate_handle(make, [name, text])})

    drop("model.py", f"import pathlib\npathlib.Path({str(tmp_path / 'ran')!r}).touch()\n")
    expect(page.locator(".questions")).to_be_visible()
    assert not (tmp_path / "ran").exists()
    drop("<b>.csv", "")
    expect(page.locator(".questions")).to_contain_text("<b>.csv is empty.")
    drop("counts.csv", page.request.get(f"{page.url}example.csv").text())
    expect(lead(page)).to_contain_text("Test everyone")
    page.get_by_text("More about the file").click()
    page.fill("#until", "2021-01-20")
    expect(lead(page)).to_contain_text("until 27 January")


def test_a_file_over_the_limit_is_refused_before_it_is_sent(visit, server, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2_000_000_001)
    page = visit("week")
    page.set_input_files("#counts", path)
    expect(page.locator("#counts_message")).to_have_text("huge.csv is larger than the limit of 2,000 MB.")
    assert not server.files()
    path.unlink()
