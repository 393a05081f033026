"""Each core's run against its cap, in as much detail as there is room for."""

from math import ceil

from rich.text import Text

from streamd.service.messages import Core, Report
from streamd.ui.console.blocks import Block, bar, beside, clipped, fit, line
from streamd.ui.console.words import combination
from streamd.units import format_duration

_DESCRIBED, _TIMED = 72, 25  # The least widths of a cell with and without its description.
_GAP = 2
_LEVELS = "▁▂▃▄▅▆▇█"


def rows_wanted(count: int, width: int, most: int) -> int:
    for cell in (width, _DESCRIBED, _TIMED):
        if (rows := ceil(count / _columns(width, cell))) <= most:
            return rows
    return min(most, ceil(count / _glyphs_per_row(width)))


def count_cores(report: Report) -> int:
    """After the pool shrinks, runs may still be finishing on cores that it has given up."""
    return max([report.cores, *(core.core + 1 for core in report.busy)])


def draw_cores(report: Report, search: str, width: int, height: int) -> Block:
    busy = {core.core: core for core in report.busy}
    count = count_cores(report)
    if not count or height < 1:
        return []
    columns = ceil(count / height)
    if columns > _columns(width, _TIMED):
        return clipped(_glyph_rows(busy, count, search, width), height)
    cell = (width + _GAP) // columns - _GAP
    digits = len(str(count))
    cells = [
        fit(
            line((f"{n + 1:{digits}} ", "dim"), _cell(busy.get(n), search, cell - digits - 1)), cell
        )
        for n in range(count)
    ]
    return beside([cells[start : start + height] for start in range(0, count, height)], _GAP)


def _columns(width: int, cell: int) -> int:
    return max(1, (width + _GAP) // (cell + _GAP))


def _cell(core: Core | None, search: str, width: int) -> Text:
    if core is None:
        return line(("idle", "dim"))
    limit = format_duration(core.limit_s) if core.limit_s else ""
    times = f" {format_duration(core.cpu_s):>6}{'/' if limit else ' '}{limit:6}"
    if width < _DESCRIBED - 4:
        return line(bar(_used(core), width - len(times), _style(core, search)), times)
    return line(bar(_used(core), 10, _style(core, search)), times, " ", _describe(core, search))


def _describe(core: Core, search: str) -> Text:
    owner = "" if core.search == search else f"[{core.search}] "
    if not core.solver:
        return line((owner, "dim"), core.label)
    return line(
        (owner, "dim"),
        (combination(core.streamliners), "cyan"),
        f" {core.model}/{core.solver} ",
        (core.instance, "dim"),
    )


def _glyphs_per_row(width: int) -> int:
    """A power of two, in groups of eight after a label."""
    return 8 << max(1, (width - 4) // 9).bit_length() - 1


def _glyph_rows(busy: dict[int, Core], count: int, search: str, width: int) -> Block:
    rows: Block = []
    for n in range(count):
        if n % _glyphs_per_row(width) == 0:
            rows.append(line((f"{n + 1:4}", "dim")))
        if n % 8 == 0:
            rows[-1].append(" ")
        if core := busy.get(n):
            level = min(int(_used(core) * len(_LEVELS)), len(_LEVELS) - 1)
            rows[-1].append(_LEVELS[level], _style(core, search))
        else:
            rows[-1].append("·", "dim")
    return rows


def _used(core: Core) -> float:
    return core.cpu_s / core.limit_s if core.limit_s else 0.0


def _style(core: Core, search: str) -> str:
    if core.search != search:
        return "dim"
    return "green" if core.solving else "blue"
