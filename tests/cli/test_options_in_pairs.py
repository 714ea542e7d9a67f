"""Every pair of a command's options is refused by name, or gives what plain runs say that it must."""

import pytest
import typer

import multicircle as mc
from multicircle.cli import app
from tests.cli.pairs import hazard, outputs, scenario

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
COMMANDS = {"scenario": scenario, "hazard": hazard}
SEED = 0


def cases(of_options):
    every = [(name, group) for name, command in COMMANDS.items() for group in of_options(command.OPTIONS)]
    return [pytest.param(COMMANDS[name], group, id="-".join((name, *group))) for name, group in every]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_declared(name):
    assert {each.name for each in typer.main.get_command(app).commands[name].params} == set(COMMANDS[name].OPTIONS)


@pytest.mark.parametrize(("command", "names"), cases(lambda options: options.refused_pairs()))
def test_options_that_exclude_each_other_are_refused_by_name(refused, write, command, names):
    command.write_files(write)
    said = refused(*command.command(names))
    assert any(f"--{name.replace('_', '-')}" in said for name in names)


@pytest.mark.verify
@pytest.mark.parametrize(("command", "names"), cases(lambda options: options.groups(SEED)))
def test_options_that_go_together(cli, write, tmp_path, command, names):
    command.write_files(write)
    meant, said = command.OPTIONS.meaning(names, command.PLAIN), cli(*command.command(names)).out
    if "plan" in meant:
        assert "Expected time" in said
        assert not (tmp_path / meant["output"]).exists()
        said = cli(*command.command([name for name in names if name != "plan"])).out
    assert (said == "") == ("quiet" in meant)
    with mc.open_cube(meant["output"]) as cube:
        command.check(cube.load(), meant)
        outputs.check(cli, cube, meant, command.title(meant))
