"""What the page asks of the solver, each a call of a public function. This module is the worker's program."""

from __future__ import annotations

import math
import re
import shlex
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import femtl
from femtl.app import figures
from femtl.app.document import Document
from femtl.app.source import Json
from femtl.app.worker import Send, work
from femtl.base.messages import choose, quote
from femtl.base.units import format_frequency
from femtl.circuit.network import check_resistance
from femtl.drivers.request import checked_tol
from femtl.errors import InputError, SolveError, collect_warnings, warnings_so_far
from femtl.importers.toml.editing import with_parameters
from femtl.results.angles import read_angle
from femtl.results.digits import exact
from femtl.results.modes import mode_labels
from femtl.section import parse_frequencies, parse_length

ROUGH_TOL = 0.25  # the bundled lines meet it on their first or second mesh
GUIDE_MODES = 3
DEFAULT_FREQUENCY = 1e9
_IMPORT_OPTIONS = ("net", "at", "cut", "cell", "layer", "units", "snap")  # none of them is a path
_REACHES = (4, 3, 2, 1.5, 1.2, 1.05)  # how far from its value a tuned parameter may go, if the section stays valid


@dataclass(frozen=True)
class Job:
    given: Json
    send: Send

    @cached_property
    def document(self) -> Document:
        return Document(self.given["path"] and Path(self.given["path"]))

    @cached_property
    def section(self) -> femtl.Section:
        return self.document.section(self.given["text"])

    @cached_property
    def tol(self) -> float:
        return checked_tol(self.given["tol"])

    @property
    def per(self) -> str:
        return self.given["per"]

    @property
    def frequency(self) -> float:
        """Of a file's sweep, the page leads with the top."""
        return max(self.section.frequency or [DEFAULT_FREQUENCY])

    @property
    def other_frequency(self) -> float | None:
        """None if the file has just that one, which then follows the parameters that it depends on."""
        return None if self.section.frequency == (self.frequency,) else self.frequency

    @property
    def function(self) -> str:
        return "solve" if self.section.layout.signals else "modes"

    def solved(self, frequency: Any, tol: float) -> femtl.Modes:
        if self.function == "solve":
            return femtl.solve(self.section, frequency, tol=tol, progress=self.progress)
        return femtl.modes(self.section, frequency, count=GUIDE_MODES, tol=tol, progress=self.progress)

    def progress(self, doing: str, _done: float, _total: float | None) -> None:
        self.send({"progress": doing})

    def answer(self, content: Json, warnings: Sequence[str] = ()) -> None:
        self.send(content | {"warnings": list(dict.fromkeys([*warnings_so_far(), *warnings]))})

    def recipe(
        self,
        function: str,
        band: str | None,
        options: Sequence[str] = (),
        arguments: str = "",
        then: str = "print(result)",
    ) -> Json:
        """The command and the Python that do the same. With no `band`, at the page's frequency."""
        if band is None and self.other_frequency is not None:
            band = _hertz(self.frequency)
        command = ["femtl", function, self.document.name, *(["-f", band] if band else []), *options]
        call = ["section", *filter(None, [arguments]), *([repr(band)] if band else [])]
        if function == self.function and self.per != "m":
            command += ["--per", self.per]
        if function == "modes":
            command, call = [*command, "--count", str(GUIDE_MODES)], [*call, f"count={GUIDE_MODES}"]
        python = f"section = femtl.load({self.document.name!r})\n"
        python += f"result = femtl.{function}({', '.join(call)}, tol={self.tol:g})"
        return {
            "command": shlex.join([*command, "--tol", f"{self.tol:g}"]),
            "python": f"import femtl\n\n{python}\n{then}",
        }


def _hertz(frequency: float) -> str:
    return format_frequency(frequency).replace(" ", "") if float(f"{frequency:.6g}") == frequency else repr(frequency)


_latest: dict[tuple[str, float], femtl.Modes] = {}  # the refined result on show, kept for its fields


def solve(job: Job) -> None:
    """A rough result at once, and then one to `tol`."""
    frequency, rough = job.frequency, None
    if isinstance(job.section.domain.outline, femtl.MeshFile):  # that file may have changed
        _latest.clear()
    if job.tol < ROUGH_TOL and (job.given["text"], job.tol) not in _latest:
        # The real solve may get through where the rough one fails. A rough one's warnings hold for it alone.
        with suppress(SolveError), collect_warnings(quiet=True):
            rough = job.solved(frequency, ROUGH_TOL)
    if rough:
        job.answer(_shown(job, rough) | {"rough": True}, rough.warnings)
    result = _refined(job)
    job.answer(_shown(job, result) | {"rough": False}, result.warnings)


def _refined(job: Job) -> femtl.Modes:
    if (key := (job.given["text"], job.tol)) not in _latest:
        result = job.solved(job.frequency, job.tol)
        _latest.clear()
        _latest[key] = result
    return _latest[key]


def _shown(job: Job, result: femtl.Modes) -> Json:
    top, is_line = job.frequency or DEFAULT_FREQUENCY, isinstance(result, femtl.Line)
    sweep = len(job.section.frequency or ()) > 1

    def band(share: float, count: str) -> str:
        return "" if sweep else f"{_hertz(float(f'{share * top:.6g}'))}:{_hertz(top)}:{count}"

    return figures.tables(result, job.section.name, job.per) | {
        "figures": figures.first_figures(result, job.per),
        "frequency": format_frequency(job.frequency),
        "modes": mode_labels(result),
        "ports": 2 * result.R.shape[1] if isinstance(result, femtl.Line) else 0,
        "bands": {  # an empty one is the file's own
            "curves": band(1e-3, "31:log") if is_line else band(0.6, "9"),
            "touchstone": band(1e-2, "100"),
            "spice": band(1e-6, "49:log"),
        },
        **job.recipe(job.function, None),
    }


def field(job: Job) -> None:
    given = job.given
    job.answer(figures.field_picture(_refined(job), given["quantity"], given["mode"], given["box"], given["pixels"]))


def curves(job: Job) -> None:
    result = job.solved(_band(job), job.tol)
    shown = figures.tables(result, job.section.name) | {"curves": figures.curves(result, job.per)}
    job.answer(shown | job.recipe(job.function, job.given["band"]))


def _band(job: Job) -> Any:
    return parse_frequencies(job.given["band"]) if job.given["band"] else None


def sensitivity(job: Job) -> None:
    if job.function != "solve":
        raise InputError("only a line has sensitivities, and this section has no signal conductor.")
    result = femtl.sensitivity(job.section, job.other_frequency, tol=job.tol, progress=job.progress)
    job.answer(figures.tables(result, job.section.name) | job.recipe("sensitivity", None))


def tune(job: Job) -> None:
    name, quantity, goal = job.given["vary"], job.given["quantity"], job.given["goal"]
    reach = job.given.get("range") or _reach(job.section, name)
    vary, target = {name: reach}, {quantity: goal}
    tuned = femtl.tune(job.section, vary, target, job.other_frequency, tol=job.tol, progress=job.progress)
    text = with_parameters(job.given["text"], tuned.parameters, digits=2 - math.floor(math.log10(job.tol)))
    options = ["--vary", f"{name}={reach}", "--target", f"{quantity}={goal}"]
    job.answer({"text": text} | job.recipe("tune", None, options, f"{vary}, {target}"))


def _reach(section: femtl.Section, name: str) -> str:
    section._with({name: (value := section.parameters.get(name, 0))})  # refuses an unknown name

    def is_valid(end: float) -> bool:
        with suppress(InputError), collect_warnings(quiet=True):
            return bool(section._with({name: end}))
        return False

    if value == 0 or math.isinf(value):
        raise InputError(f"{quote(name)} is {value:g}, which suggests no range. Give one, such as 0:0.5.")
    ends = (next(filter(is_valid, (float(f"{value * r**way:.3g}") for r in _REACHES)), value) for way in (-1, 1))
    return ":".join(f"{end:.12g}" for end in ends)


def download(job: Job) -> None:
    """The file is made by `save` in a folder of its own, which is gone before the page has it."""
    kind, given = choose("download", job.given["kind"], ("touchstone", "spice", "report")), job.given
    result = _refined(job) if given["band"] is None else None
    length, angle, z0, options = None, None, 50.0, []
    if job.function == "solve":
        angle = read_angle("length", given["length"])
        length = None if angle else parse_length(given["length"], job.section.units)
        z0 = check_resistance(given["z0"])
        options = ["--length", given["length"].replace(" ", ""), "--z0", f"{z0:g}"]
    elif kind != "report":
        raise InputError("a guide has no signal conductor, and so no ports. It has a report.")
    result = result or job.solved(_band(job), job.tol)
    if angle and isinstance(result, femtl.Line):  # unless it names one, at the page's frequency
        angle = replace(angle, frequency=angle.frequency or job.frequency or None)
        length, _ = angle.along(result, lambda frequency: femtl.solve(job.section, frequency, tol=job.tol))
        options[1] = f"{angle.degrees:.12g}deg@{_hertz(angle.frequency or 0)}"
    arguments = f", {length!r}, {z0:g}" if options else ""
    ports = 2 * result.R.shape[1] if isinstance(result, femtl.Line) else 0
    name = Path(job.document.name).stem + {"touchstone": f".s{ports}p", "spice": ".cir", "report": ".html"}[kind]
    with TemporaryDirectory() as folder:
        job.progress(f"writing {name}", 0, None)
        error = femtl.save(result, Path(folder, name), length, z0, per=job.per)
        data = b64encode(Path(folder, name).read_bytes()).decode()
    arguments += f", per={job.per!r}" * (job.per != "m")
    note = figures.tables(result, name)["verdict"]
    if length:  # a bare number was in the file's units, which its user may not have meant
        note = f"It holds {exact(length, 'm')} of line. {note}"
    note += "" if error is None else f". Its S is within {error:.2g} of the exact line's"
    recipe = job.recipe(
        job.function, given["band"], [*options, "-o", name], then=f"femtl.save(result, {name!r}{arguments})"
    )
    job.answer({"name": name, "data": data, "note": f"{note}."} | figures.trust(result) | recipe, result.warnings)


def import_section(job: Job) -> None:
    """With no options yet, the nets, cells or layers that they can name."""
    from femtl.importers.designs import choices

    with TemporaryDirectory() as folder:
        source, stack = (_unpacked(job.given.get(key), Path(folder, key)) for key in ("source", "stack"))
        assert source
        try:
            if (given := job.given.get("options")) is None:
                return job.answer({"choices": choices(source)})
            options = {key: given[key] for key in _IMPORT_OPTIONS if given.get(key)}
            job.answer({"text": femtl.import_section(source, stack=stack, **options).source})
        except InputError as error:
            raise InputError(re.sub(rf"{re.escape(folder)}.(source|stack).", "", str(error))) from None


def _unpacked(file: Json | None, folder: Path) -> Path | None:
    """A copy of a dropped file. Its name counts, but never leads to another folder."""
    if file is None:
        return None
    folder.mkdir()
    path = folder / (re.sub(r"[^\w .+()-]", "_", file["name"])[-100:].lstrip(". ") or "file")
    path.write_bytes(b64decode(file["data"]))
    return path


JOBS = {job.__name__: job for job in (solve, field, curves, sensitivity, tune, download, import_section)}


def run(given: Json, send: Send) -> None:
    with collect_warnings(quiet=True):
        JOBS[choose("job", given.get("job"), JOBS)](Job(given, send))


def warm_up() -> None:
    """Loads the solver, and builds the tables that hold for any section."""
    with collect_warnings(quiet=True):
        femtl.solve(femtl.example("coax"), tol=ROUGH_TOL)


if __name__ == "__main__":
    work(run, warm_up)
