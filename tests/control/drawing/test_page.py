from html.parser import HTMLParser

import matplotlib as mpl
import pytest
from matplotlib.text import Text

from epiarc import InputError
from epiarc.drawing.page import Page
from epiarc.drawing.style import as_png, literal, new_figure, save_figure

TEXT = '"><b>R&D $x^$'


def test_users_text_stays_text_and_nothing_is_fetched(tmp_path):
    with new_figure(2, 2) as figure:
        figure.subplots().set_title(literal(TEXT))
    page = Page(TEXT)
    for add in (page.heading, page.paragraph):
        add(TEXT)
    page.bullets([TEXT])
    page.table([TEXT], [[TEXT]])
    page.figure(figure, TEXT)
    page.save(tmp_path / "page.html")

    texts, tags = [], {}
    parser = HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, tags.__setitem__
    parser.feed((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert texts.count(TEXT) == 8 and not {"b", "script", "link"} & set(tags)
    assert dict(tags["img"])["src"].startswith("data:image/png") and dict(tags["img"])["alt"] == TEXT


def test_drawing_leaves_the_users_settings_alone_and_saving_needs_a_known_format(tmp_path):
    before = mpl.rcParams["axes.grid"], mpl.rcParams["axes.prop_cycle"]
    with new_figure(2, 2) as figure:
        figure.subplots()
    save_figure(figure, tmp_path / "a.svg")
    with pytest.raises(InputError, match="png"):
        save_figure(figure, tmp_path / "a.doc")
    assert (mpl.rcParams["axes.grid"], mpl.rcParams["axes.prop_cycle"]) == before
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]


def test_a_figure_is_drawn_without_latex_whatever_the_user_has_set():
    with mpl.rc_context({"text.usetex": True}):
        with new_figure(2, 2) as figure:
            axes = figure.subplots()
            axes.plot([0, 1e9], label="i_u")
            axes.legend()
        as_png(figure)
        assert not any(text.get_usetex() for text in figure.findobj(Text))
