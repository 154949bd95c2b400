"""Read back the files of a report: the page's tables and charts, and the CSV."""

import csv
import re
from xml.etree import ElementTree

import numpy as np


def sections(folder):
    """Parse the page's body strictly, so that a stray tag fails, and return sections by ID."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    body = ElementTree.fromstring(re.search("<body>.*</body>", page, re.DOTALL)[0])
    return {section.get("id"): section for section in body.iter("section")}


def rows(element):
    return [[cell.text for cell in row] for row in element.iter("tr")]


def text(element):
    return "".join(element.itertext())


def legend(element):
    return [entry[0].tail for entry in element.iter("li")]


def points(path):
    """Return the points of an SVG path, (points, 2). Its y runs downward."""
    return np.array(re.findall(r"-?[\d.]+", path.get("d", "")), dtype=float).reshape(-1, 2)


def lines(element):
    """Return the name and the points of each line in the charts."""
    groups = element.findall(".//g[title][path]")
    return [(group.find("title").text, points(group.find("path"))) for group in groups]


def boxes(element, colour):
    """Return the corners of the boxes of a colour, (boxes, 4, 2)."""
    paths = [path for path in element.iter("path") if path.get("style") == f"fill: {colour}"]
    return np.array([points(path) for path in paths]).reshape(-1, 4, 2)


def csv_rows(folder):
    with open(folder / "results.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
