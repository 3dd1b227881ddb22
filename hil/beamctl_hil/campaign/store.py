"""A campaign's directory: one JSON file for each finished run, and a table of them all."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from beamctl.files.atomic import check_writable, write_atomic
from beamctl_hil.campaign.plan import Run
from beamctl_hil.directories import make_directory
from beamctl_hil.scoring.result import VERSION, Result

_REQUIRED = {"criteria", "passed", "systems"}


class Store:
    """Keeps each result as its run ends, so that a stopped campaign can resume."""

    def __init__(self, directory: Path) -> None:
        self._runs, self.table = directory / "runs", directory / "results.csv"
        make_directory(self._runs)
        check_writable(self.table)
        check_writable(self._runs / "run.json")

    def load(self, run: Run) -> Result | None:
        """None if the run has not been done, or its file is damaged or of another version."""
        try:
            result = json.loads(self._path(run).read_bytes())
        except (OSError, ValueError, RecursionError):
            return None
        whole = isinstance(result, dict) and result.keys() >= _REQUIRED
        return result if whole and result.get("version") == VERSION else None

    def save(self, run: Run, result: Result) -> None:
        write_atomic(self._path(run), json.dumps(result | {"sweep": run.point}).encode())

    def save_table(self, finished: Iterable[tuple[Run, Result]]) -> None:
        """A row for each run and transmitter."""
        rows = [
            {"scenario": run.scenario.name, **run.point, "seed": result["seed"]}
            | {"passed": result["passed"], "system": system, **figures}
            for run, result in finished
            for system, figures in result.get("systems", {}).items()
        ]
        text = io.StringIO()
        writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
        write_atomic(self.table, text.getvalue().encode(errors="replace"))

    def _path(self, run: Run) -> Path:
        return self._runs / f"{run.key}.json"


def _cell(value: Any) -> Any:
    """A spreadsheet must not take a name for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
