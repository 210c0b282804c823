"""The numbered requirements, a verdict for each, and the verdicts as JUnit XML."""

import re
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from ground_sim.errors import RunError
from hil.conformance import (
    burn_checks,
    feature_checks,
    guidance_checks,
    link_checks,
    screening_checks,
)
from hil.conformance.probe import NoReplyError, NotOfferedError, Probe, UnmetError
from interfaces.link import Channel


class Requirement(NamedTuple):
    number: str
    check: Callable[[Probe], None]

    @property
    def text(self) -> str:
        return " ".join((self.check.__doc__ or "").split())


class Verdict(NamedTuple):
    requirement: Requirement
    failure: str | None
    seconds: float
    skipped: bool


# Numbers follow the order of each module's checks, so a new check goes at the end.
REQUIREMENTS = tuple(
    Requirement(f"{group}-{index:02}", check)
    for group, module in (
        ("LNK", link_checks),
        ("SCR", screening_checks),
        ("CMD", guidance_checks),
        ("FTR", feature_checks),
        ("BRN", burn_checks),
    )
    for index, check in enumerate(module.CHECKS, start=1)
)


def conform(channel: Channel, timeout_s: float) -> Iterator[Verdict]:
    """Yield each requirement's verdict. Once the app stops answering, the rest fail at once."""
    is_dead = False
    for requirement in REQUIREMENTS:
        started, failure, skipped = time.monotonic(), None, False
        try:
            if is_dead:
                raise UnmetError("not tried: the app does not answer")
            requirement.check(Probe(channel, timeout_s))
        except NotOfferedError:
            skipped = True
        except (UnmetError, RunError) as error:
            failure = re.sub(r"[\x00-\x1f\x7f]", " ", str(error))  # it may quote the app
            if isinstance(error, NoReplyError):
                is_dead = requirement is REQUIREMENTS[0] or not _is_alive(Probe(channel, timeout_s))
        yield Verdict(requirement, failure, time.monotonic() - started, skipped)


def _is_alive(probe: Probe) -> bool:
    try:
        probe.housekeeping()
    except UnmetError as error:
        return not isinstance(error, NoReplyError)
    return True


def junit_xml(verdicts: list[Verdict]) -> bytes:
    failures = sum(verdict.failure is not None for verdict in verdicts)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", name="nrho-hil conform", tests=str(len(verdicts)), failures=str(failures)
    )
    for requirement, failure, seconds, skipped in verdicts:
        name = f"{requirement.number} {requirement.check.__name__}"
        case = ElementTree.SubElement(suite, "testcase", classname="conformance", name=name)
        case.set("time", f"{seconds:.3f}")
        if skipped:
            ElementTree.SubElement(case, "skipped", message="the app does not offer this feature")
        if failure is not None:
            ElementTree.SubElement(case, "failure", message=failure).text = requirement.text
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
