"""The docs' links lead somewhere, the calls that they show fit the code, and the tutorial runs."""

import ast
import csv
import dataclasses
import inspect
import re
from pathlib import Path

import gymnasium as gym
import pytest

import d2d_agents
import d2d_gym
from d2d_gym.envs.ids import BUILT_IN

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
API_PAGE = ROOT / "docs" / "api.md"
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

PUBLIC = {
    name: getattr(package, name)
    for package in (d2d_gym, d2d_gym.baselines, d2d_gym.solvers, d2d_agents)
    for name in package.__all__
}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@every_page
def test_signatures_fit_the_code(page):
    """`f(a, b=1)` is a signature if it names f's first parameter, and else an example of a call."""
    for name, listed in re.findall(r"`(?:\w+\.)*(\w+)\(([^`]*)\)`", prose(page)):
        if name not in PUBLIC or "..." in listed:
            continue
        real = inspect.signature(PUBLIC[name]).parameters
        if re.match(r"\w*", listed)[0] != next(iter(real)):
            continue
        listed = re.sub(r"=\s*(?=,|$)", "=None", listed)
        shown = ast.parse(f"def f({listed}): pass").body[0].args
        positional = [key for key, p in real.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        names = [argument.arg for argument in shown.args]
        assert names == positional[: len(names)], f"{name}: put * before keyword-only arguments"
        if not any(p.kind == p.VAR_KEYWORD for p in real.values()):
            assert {argument.arg for argument in shown.kwonlyargs} <= real.keys(), name


def benchmark_rows(env_id, track):
    """The CSV's rows of one track, at the ID's own size, by policy."""
    with (ROOT / "docs" / "benchmark.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["id"] == env_id and not row["size"]]
    return {row["policy"]: row for row in rows if row["sees"] == track}


def test_the_readme_repeats_the_benchmarks_scores():
    pattern = r"(?m)^\| `(D2D/\w+-v0)`[^|]*\| (central|local) \|(.*)\|(.*)\|(.*)\|$"
    shown = re.findall(pattern, prose(ROOT / "README.md"))
    assert shown
    for env_id, track, published, rival, ours in shown:
        rows = benchmark_rows(env_id, track)
        agent = "pretrained-central" if "pretrained-central" in rows else "pretrained"
        assert rival.split()[0] == f"`{rows[agent]['best_baseline']}`"
        scores = re.findall(r"`(\S+)` (\S+)", f"{published} {rival} `{agent}`{ours}")
        for policy, score in scores:
            assert float(score) == pytest.approx(float(rows[policy]["score"]), abs=0.000501)


@pytest.mark.slow
def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", prose(API_PAGE)))))
    fields = {field.name for field in dataclasses.fields(d2d_gym.Evaluation)}
    names = {*d2d_gym.__all__, *d2d_gym.solvers.__all__, *d2d_agents.__all__, *fields}
    # d2d_gym itself exports all that `radio` does.
    assert {name for name in names - listed if not name.startswith("_")} == {"radio"}


@pytest.mark.slow
@pytest.mark.parametrize("env_id", BUILT_IN)
def test_an_ids_page_describes_it(env_id):
    name = env_id.removeprefix("D2D/").removesuffix("-v0")
    text = prose(ROOT / "docs" / "ids" / f"{name}.md")
    facts = dict(re.findall(r"(?m)^\| ([a-z ]+) \| `?(.+?)`? \|$", text))
    env = gym.make(env_id)

    assert eval(facts["action space"], vars(gym.spaces).copy()) == env.action_space
    assert ast.literal_eval(facts["observation shape"]) == env.observation_space.shape
    assert int(facts["blocks in an episode"]) == env.spec.max_episode_steps

    baselines = re.findall(r"(?m)^\| `([\w-]+)` \|", text.partition("## Baselines")[2])
    assert sorted(baselines) == sorted(env.unwrapped.problem.default_baselines)


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    tables = [output.get("data", {}).get("text/html", "") for output in outputs]
    compared = next(table for table in tables if "minus paper" in table)
    score = {k: float(v) for k, v in re.findall(r">(\w+)</th><td>([\d.]+)", compared)}
    assert min(score["PPO"], score["heuristic"]) > score["random"] + 0.2
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
