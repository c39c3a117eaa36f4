import json

import pytest

from stream_dmst._cli import main
from tests.formats.reading import without_reading


class Solve:
    """Runs `stream-dmst solve` on a path, or on text that it saves first."""

    def __init__(self, folder, capsys):
        self._file, self._capsys = folder / "network", capsys

    def run(self, network, *flags):
        if isinstance(network, str):
            self._file.write_text(network, encoding="utf-8")
            network = self._file
        status = main(["solve", str(network), *flags])
        output, errors = self._capsys.readouterr()
        return status, output, without_reading(errors)

    def text(self, network, *flags):
        status, output, errors = self.run(network, *flags)
        assert status == 0, errors
        return output

    def json(self, network, *flags):
        return json.loads(self.text(network, "--json", *flags))


@pytest.fixture
def solve(tmp_path, capsys):
    return Solve(tmp_path, capsys)
