"""The manual's examples are run, and its links and tables are held to the code."""

import re
import runpy
import shlex
import shutil

import pytest
import typer

import fleetree
from fleetree.behaviors.outcomes import REASONS
from fleetree.cli import _COMMANDS, _app_of
from fleetree.missions.blocks import BLOCKS
from fleetree.missions.catalogue import catalogue
from fleetree.missions.reference import reference_page
from fleetree.robots.profile import read_profile
from tests.support import REPOSITORY, write
from tests.support import fleetree as command

PAGES = [
    REPOSITORY / "README.md",
    *(REPOSITORY / "docs").glob("*.md"),
    *(REPOSITORY / "fleetree").rglob("*.md"),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL)


def run_commands(block, folder):
    """Each `fleetree` line, but for --watch, which would hold the run to real speed."""
    lines = [shlex.split(line, comments=True) for line in block.splitlines()]
    commands = [words[1:] for words in lines if words[0] == "fleetree"]
    assert commands
    for words in commands:
        done = command(*(word for word in words if word != "--watch"), cwd=folder)
        assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def first_steps(tmp_path_factory):
    """The folder in which the README's commands have run, and what the last one said."""
    folder = tmp_path_factory.mktemp("readme")
    write(folder / "delivery.yaml", blocks("README.md", "yaml")[0])
    return folder, run_commands(blocks("README.md", "sh")[1], folder)


def test_the_readmes_commands_end_in_a_regression_test_that_passes(first_steps):
    folder, said = first_steps
    assert "1 passed, 0 failed" in said and (folder / "first" / "report.html").exists()
    assert command("scenario", "first/run.mcap", cwd=folder).stdout == (
        (folder / "first_test.yaml").read_text()
    )


def test_the_example_scenario_passes_in_the_readmes_building(first_steps):
    scenario = write(first_steps[0] / "example.yaml", blocks("docs/scenarios.md", "yaml")[0])
    done = command("test", scenario, "-k", "rookie and seed0", cwd=first_steps[0])
    assert done.returncode == 0 and "note:" not in done.stdout, done.stdout + done.stderr


def test_the_example_fleet_fits_the_readmes_building(first_steps):
    """tests/fleet runs it to its end, in a smaller one."""
    folder = first_steps[0] / "building"
    mission, fleet = blocks("docs/fleet.md", "yaml")
    write(folder / "carry.yaml", mission)
    write(folder / "fleet.yaml", fleet)
    done = command("fleet", "run", "fleet.yaml", "--time-limit", "3s", cwd=folder)
    assert "Jobs: 2 cancelled" in done.stdout, done.stdout + done.stderr


def test_the_example_scenario_of_a_fleet_passes_in_the_readmes_building(first_steps):
    folder = first_steps[0] / "building"
    write(folder / "carry.yaml", blocks("docs/fleet.md", "yaml")[0])
    done = command(
        "test", write(folder / "s.yaml", blocks("docs/scenarios.md", "yaml")[1]), cwd=folder
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_example_program_reads_the_readmes_recording(
    first_steps, tmp_path, monkeypatch, capsys
):
    shutil.copytree(first_steps[0] / "first", tmp_path / "runs" / "today")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(write(tmp_path / "read.py", blocks("docs/recordings.md", "python")[0])))
    assert max(float(line.split()[1]) for line in capsys.readouterr().out.splitlines()) > 0.5


@pytest.mark.parametrize("page", ["running", "resuming", "simulator"])
def test_the_first_commands_of_a_page_run_on_the_readmes_site(site, page):
    write(site, blocks("README.md", "yaml")[1])
    write(site.parent / "delivery.yaml", blocks("README.md", "yaml")[0])
    write(site.parent / "mission.yaml", "params: {target: lab}\nsteps:\n- go_to: ${target}")
    run_commands(blocks(f"docs/{page}.md", "sh")[0], site.parent)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_flag_that_a_page_names_exists(page):
    top, text = typer.main.get_command(_app_of(_COMMANDS)), page.read_text().replace("\\\n", " ")
    for line in re.findall(r"(?:^ *|`)fleetree ([a-z][^`#\n]*)", text, re.MULTILINE):
        named, words = top, line.split()
        while hasattr(named, "commands") and words and words[0].islower():
            assert words[0] in named.commands, line
            named = named.commands[words.pop(0)]
        flags = {flag for parameter in named.params for flag in parameter.opts} | {"--help"}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", line)) <= flags, line


def test_the_example_of_docking_succeeds(site):
    mission = write(site.parent / "m.yaml", "steps:\n" + blocks("docs/scenarios.md", "yaml")[-1])
    assert fleetree.run(mission, "rookie", site=site, start="desk").succeeded


def test_the_example_question_cancels_a_run_that_nobody_attends(site):
    text = "variables: {door: shut}\nsteps:\n" + blocks("docs/watching.md", "yaml")[0]
    result = fleetree.run(write(site.parent / "m.yaml", text), "rookie", site=site)
    assert result.status == "cancelled"


def test_the_example_of_a_guide_alone_drives_to_the_left_until_its_time_is_up(site):
    mission = write(site.parent / "m.yaml", blocks("docs/virtual-guide.md", "yaml")[0])
    result = fleetree.run(mission, "husky", site=site)
    assert result.reason == "timeout" and result.final_pose.yaw > 0.1


@pytest.mark.parametrize("text", blocks("docs/missions.md", "yaml"))
def test_each_example_mission_succeeds(site, text):
    assert fleetree.run(write(site.parent / "m.yaml", text), "rookie", site=site).succeeded


def test_the_example_leaf_and_program_run(site, monkeypatch, capsys):
    leaf, program = blocks("docs/leaves.md", "python")
    write(site.parent / "creep.py", leaf)
    write(site.parent / "mission.yaml", blocks("docs/leaves.md", "yaml")[0])
    monkeypatch.chdir(site.parent)
    runpy.run_path(str(write(site.parent / "program.py", program)))
    assert capsys.readouterr().out.startswith("succeeded None 3.")


def test_the_example_robot_drives_on_the_example_site(site):
    robot = write(site.parent / "tb4.yaml", blocks("docs/robots.md", "yaml")[0])
    write(site, blocks("docs/sites.md", "yaml")[0])
    assert read_profile(robot).limits.linear == 0.31
    assert read_profile(robot).ros.command.topic == "cmd_vel"
    assert fleetree.run(
        write(site.parent / "m.yaml", "steps: [go_to: lab]"), robot, site=site
    ).succeeded


def test_the_manual_lists_every_control_step_and_failure_reason():
    page = (REPOSITORY / "docs" / "missions.md").read_text()
    assert [name for name in (*BLOCKS, *REASONS) if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


def test_the_reference_of_steps_is_what_the_code_says():
    page = (REPOSITORY / "docs" / "steps.md").read_text()
    assert page == reference_page(catalogue()), "run: fleetree skills --markdown > docs/steps.md"
