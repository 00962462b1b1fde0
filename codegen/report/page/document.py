"""The HTML report: one page, with no script and nothing to fetch, that a reviewer can sign."""

from ...emit.header import stamp
from ...emit.render import render
from ..results import Built
from .budget import budget_section
from .controller import controller_section, identity
from .curves import curves_section
from .fit import fit_section
from .log import log_section
from .loop import loop_section
from .monitor import monitor_section
from .next_steps import next_steps
from .nonlinearity import class_section
from .performance import performance_section
from .region import region_section, trade_off_section
from .verdict import opening

_LEADING = (performance_section, fit_section)
_DETAILS = (
    curves_section,
    log_section,
    class_section,
    region_section,
    loop_section,
    monitor_section,
    trade_off_section,
    budget_section,
    controller_section,
)


def report_page(built: Built) -> str:
    """The same inputs give the same text, in any folder."""
    record, controller = built.record, built.record.controller
    verdict = opening(built)
    return render(
        "report.html.j2",
        stamp=stamp(record),
        name=record.name,
        subtitle=f"{record.program.format_name} for {record.target} · designed in {controller.time} time · "
        f"period {controller.period:g} s · inputs {record.inputs_hash[:16]}",
        verdict=verdict,
        leading=[made for section in _LEADING if (made := section(built))],
        steps=next_steps(built, len(verdict.warnings)),
        details=[made for section in _DETAILS if (made := section(built))],
        tracks=controller.tracking is not None,
        identity=identity(built),
    )
