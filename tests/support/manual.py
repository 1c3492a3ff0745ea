"""The manual's pages, and the examples on them."""

import re
import shlex

from tests.support.needs import ROOT

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def page(name):
    return PAGES[name].read_text("utf-8")


def section(name, heading):
    return re.search(rf"(?s)\n#+ {re.escape(heading)}\n(.*?)(?=\n## |\Z)", page(name))[1]


def blocks(text, *languages):
    return [code for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", text) if language in languages]


def words(line):
    return shlex.split(line.partition(" > ")[0], comments=True)


def commands(text):
    """The arguments of each `streamer` command in a block."""
    lines = "".join(blocks(text, "sh", "console")).replace("\\\n", "")
    return [words(line) for line in re.findall(r"(?m)^(?:\$ )?streamer (.*)", lines)]


def transcript(block):
    """The arguments of each command of a console block, with the output that is shown for it."""
    steps = (step.partition("\n") for step in block.replace("\\\n", "").split("$ streamer ")[1:])
    return [(words(line), shown) for line, _, shown in steps]


def shape(text):
    """Without what differs from one run of a daemon to the next: numbers, times, ids, coins and widths."""
    text = re.sub(r"\bs\dn\dx\w+|BTC|ETH|SOL", "name", text)
    text = re.sub(r"[-+]?(\d{1,3}(,\d{3})+\.\d+|\d[\d.]*(e-\d+)?)", "0", text)
    return re.sub("─+", "─", re.sub(" +", " ", text))


def shows(shown, output):
    """Whether `output` has the lines of `shown`, whole and in order. A line of `...` stands for any lines."""
    lines = (r"(?:.*\n)*?" if line == "..." else re.escape(line) + " *\n" for line in shown.splitlines())
    return bool(re.fullmatch("".join(lines), output))


def free_the_ports(config):
    config.write_text(re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:0", config.read_text()))
