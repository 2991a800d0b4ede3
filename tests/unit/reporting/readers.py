"""Reads the reports back as their consumers do, with none of the code that wrote them."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def values_of(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]

    def table_data(self):
        (blob,) = self.values_of("data-jsonblob")
        return json.loads(blob)


def allure_results(run_folder):
    paths = (run_folder / "allure-results").glob("*-result.json")
    return {result["name"]: result for result in (json.loads(p.read_bytes()) for p in paths)}


def allure_attachments(run_folder, result):
    folder = run_folder / "allure-results"
    return {
        item["name"]: (folder / item["source"]).read_text(encoding="utf-8")
        for item in result["attachments"]
    }
