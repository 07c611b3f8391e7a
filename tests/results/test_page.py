from dataclasses import replace
from html.parser import HTMLParser

import made_up
import numpy as np
import pytest

from elliptic_sfs.results.report.figures import draw_all
from elliptic_sfs.results.report.page import report_page

AWKWARD = r"<i>Smith & Sons</i> $\frac{ 井"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.links = "", [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result():
    problem = made_up.problem(name=AWKWARD, warnings=(f"Dropped {AWKWARD}.",))
    names = tuple(f"{AWKWARD} {index}" for index in range(8))
    return made_up.result(replace(problem, pressures=replace(problem.pressures, names=names)))


@pytest.fixture(scope="module")
def page(result):
    return Page(report_page(result, draw_all(result)))


def test_the_report_needs_no_other_file(page):
    assert len(page.links) == 5
    assert all(link.startswith("data:image/png;base64,") for link in page.links)
    assert "script" not in page.tags


def test_warnings_come_before_any_number(page, result):
    for warning in result.warnings:
        assert page.text.index(warning) < page.text.index("standard error")


def test_the_report_has_every_check_the_bias_the_settings_and_the_worst_well(page, result):
    worst = result.problem.pressures.names[abs(result.residuals).argmax()]
    for expected in ("Acceptance is 0.7.", "Shorten the step.", "about 0.0042", "[2, 4]", worst):
        assert expected in page.text


def test_measurements_of_u_are_set_beside_the_mean_field():
    result = made_up.result(mean=np.full(25, 0.25))
    # The readings are 0.5 and -0.5, with a noise sd of 0.2.
    text = Page(report_page(result, dict.fromkeys(["field", "certainty", "fit"], b""))).text
    assert text.index("-3.75") < text.index("+1.25")


def test_users_text_stays_text(page, result):
    for shown in (page, Page(result._repr_html_())):
        assert AWKWARD in shown.text
        assert "i" not in shown.tags


def test_a_notebook_shows_an_estimate_as_a_short_table(result):
    shown = Page(result.estimate._repr_html_())
    assert f"{result.mean[0]:.5g}" in shown.text
    assert "and 15 more" in shown.text
    assert "Use the fitted frame." in shown.text


def test_the_terminal_summary_has_the_bias_under_the_error_and_a_line_for_each_check(result):
    lines = [" ".join(line.split()) for line in str(result.estimate).splitlines()]
    assert lines[1].startswith(f"standard error {result.l2_se:.3g}")
    assert lines[2].startswith("truncation bias about 0.0042")
    assert lines[-2:] == ["ok Acceptance is 0.7.", "WARNING The weights are uneven."]
    assert "bias" not in str(replace(result.estimate, method="pcn", truncation_bias=None))
