"""The config of one search. Its keys are listed in docs/config.md."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from streamd.errors import InputError
from streamd.essence.loading import load_spec
from streamd.essence.source import read_source
from streamd.instances.settings import InstanceSettings
from streamd.search.settings import SearchSettings
from streamd.solvers.declaration import DeclaredSolver
from streamd.streamliners.catalogue import own_streamliners
from streamd.streamliners.rules import Rules
from streamd.toolchains.registry import TOOLCHAINS
from streamd.toolchains.settings import ToolchainSettings
from streamd.training.toml import Document, Key, spelt
from streamd.units import parse_duration, parse_size

LARGEST_SEED = 2**31 - 1  # What every solver can take.
LARGEST_SIZE = 2**62

Positive = Annotated[float, Meta(gt=0)]
Size = Annotated[int, Meta(gt=0, le=LARGEST_SIZE)]


class StreamlinerSettings(Struct, frozen=True, kw_only=True):
    generated: bool = True
    own: dict[str, str] = {}  # Essence constraints, by name.


class _Engine(Struct, frozen=True, kw_only=True):
    """An `[[engine]]` table. A `Config` keeps it among its declared solvers."""

    name: str
    base: str = "cpsat"
    settings: dict[str, Any] = {}


class _Engines(Struct, frozen=True):
    engine: tuple[_Engine, ...] = ()


class Config(Struct, frozen=True, kw_only=True):
    """Durations are in seconds, sizes in bytes, and paths are as the process can open them."""

    spec: str
    instances: tuple[str, ...] = ()  # Files and folders.
    skip_invalid: bool = False
    name: str = ""
    budget: Positive = 600.0
    cutoff: Positive | None = None
    seed: Annotated[int, Meta(ge=0, le=LARGEST_SEED)] = 0
    toolchain: str = "builtin"
    solvers: tuple[str, ...] = ()  # By default, the toolchain's own.
    cores: Annotated[int, Meta(ge=1, le=2**16)] | None = None
    memory: Size | None = None
    cache: Size = ToolchainSettings().cache_bytes
    search: SearchSettings = SearchSettings()
    streamliners: StreamlinerSettings = StreamlinerSettings()
    rules: Rules = field(default_factory=Rules)
    generate: InstanceSettings = field(default_factory=InstanceSettings)
    flatzinc: tuple[DeclaredSolver, ...] = ()

    @property
    def toolchain_settings(self) -> ToolchainSettings:
        return ToolchainSettings(rules=self.rules, flatzinc=self.flatzinc, cache_bytes=self.cache)


_UNITS: dict[Key, Callable[[Any], float]] = {
    ("budget",): parse_duration,
    ("cutoff",): parse_duration,
    ("memory",): parse_size,
    ("cache",): parse_size,
    ("search", "slack"): parse_duration,
    ("generate", "min_time"): parse_duration,
    ("generate", "max_time"): parse_duration,
    ("generate", "test_min_time"): parse_duration,
    ("generate", "test_max_time"): parse_duration,
}


def load_config(path: Path, *, needs_spec: bool = True) -> Config:
    """Paths in the file are relative to it. Commands that are given a spec need none in it."""
    document = Document(read_source(path))
    data = document.data
    data.setdefault("name", path.stem)
    if not needs_spec:
        data.setdefault("spec", "")
    for name in ("instances", "solvers"):
        if isinstance(data.get(name), str):
            data[name] = [data[name]]
    _read_units(document)
    for holder, slot, key in _paths(data):
        if isinstance(holder[slot], str):
            holder[slot] = os.path.join(path.parent, os.path.expanduser(holder[slot]))
            if key[0] == "flatzinc":  # A portfolio takes it to other working folders.
                holder[slot] = os.path.abspath(holder[slot])
            elif needs_spec and not os.path.exists(holder[slot]):
                raise document.error(key, f"{spelt(key)}: there is no {holder[slot]!r}")
    engines = document.convert(_Engines, {"engine": data.pop("engine", [])}).engine
    config = document.convert(Config)
    config = replace(config, flatzinc=_declared(config.flatzinc, engines, document))
    if config.toolchain not in TOOLCHAINS:
        raise document.error(("toolchain",), f"`toolchain` must be {' or '.join(TOOLCHAINS)}")
    if not config.streamliners.generated and not config.streamliners.own:
        raise document.error(
            ("streamliners", "generated"),
            "there is nothing to search; name some constraints under [streamliners.own]",
        )
    if needs_spec and config.streamliners.own:
        _check_own_streamliners(config, document)
    return config


def _declared(
    programs: Sequence[DeclaredSolver], engines: Sequence[_Engine], document: Document
) -> tuple[DeclaredSolver, ...]:
    declared: dict[Key, DeclaredSolver] = {}
    for index, program in enumerate(programs):
        if program.engine is not None:
            message = "unknown key `flatzinc.engine`; an engine is declared under [[engine]]"
            raise document.error(("flatzinc", index, "engine"), message)
        declared["flatzinc", index] = program
    for index, engine in enumerate(engines):
        from streamd.solvers.registry import declare_engine

        try:
            declared["engine", index] = declare_engine(engine.name, engine.base, engine.settings)
        except InputError as error:
            raise document.error(("engine", index), error.message) from None
    names: set[str] = set()
    for key, solver in declared.items():
        if solver.name in names:
            raise document.error((*key, "name"), f"{solver.name!r} is declared twice")
        names.add(solver.name)
    return tuple(declared.values())


def _check_own_streamliners(config: Config, document: Document) -> None:
    spec = read_source(Path(config.spec))
    load_spec(spec)  # Its own mistakes are not the config's.
    for name, text in config.streamliners.own.items():
        try:
            own_streamliners(spec, {name: text})
        except InputError as error:
            raise document.error(("streamliners", "own", name), str(error)) from None


def _read_units(document: Document) -> None:
    for key, parse in _UNITS.items():
        table = document.data if len(key) == 1 else document.data.get(str(key[0]))
        name = str(key[-1])
        if isinstance(table, dict) and type(table.get(name)) in (str, int, float):
            try:
                table[name] = parse(table[name])
            except (InputError, OverflowError) as error:
                raise document.error(key, f"{spelt(key)}: {error}") from None


def _paths(data: dict[str, Any]) -> Iterator[tuple[Any, str | int, Key]]:
    """Where each path is held, and its key. Anything of a wrong type is left for `convert`."""
    if "spec" in data:
        yield data, "spec", ("spec",)
    if isinstance(instances := data.get("instances"), list):
        yield from ((instances, index, ("instances",)) for index in range(len(instances)))
    solvers = data.get("flatzinc")
    for index, solver in enumerate(solvers if isinstance(solvers, list) else ()):
        if isinstance(solver, dict):
            if "msc" in solver:
                yield solver, "msc", ("flatzinc", index, "msc")
            command = solver.get("command")
            if isinstance(command, list) and command and "/" in str(command[0]):
                yield command, 0, ("flatzinc", index, "command")
