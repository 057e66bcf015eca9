"""`clearway token`, and the gateway's reading of what it writes."""

from clearway.messaging.gateway import GatewayOptions
from clearway_services.gateway.access import Access, Role
from tests.cli.command import clearway


def test_the_first_token_is_private_admits_a_dispatcher_and_is_kept(capsys, tmp_path):
    file = tmp_path / "tokens.yaml"
    code, said, _ = clearway(capsys, "token", file)
    assert (code, file.stat().st_mode & 0o777) == (0, 0o600)
    assert clearway(capsys, "token", file)[:2] == (0, f"The tokens in {file} are kept.\n")
    access = Access(GatewayOptions(tokens=file))
    assert access.admit(f"Bearer {said.split()[-1]}", Role.DISPATCHER).name == "dispatcher"


def test_a_folder_that_is_not_there_is_one_message(capsys, tmp_path):
    code, _, said = clearway(capsys, "token", tmp_path / "none" / "tokens.yaml")
    assert code == 2
    assert "cannot be written" in said
