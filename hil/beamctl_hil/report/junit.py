"""JUnit XML: a suite for each run, and a case for each of its criteria."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from beamctl.files.text import printable
from beamctl_hil.report.table import as_text, finding
from beamctl_hil.scoring.result import Result


def as_junit(results: Mapping[str, Result]) -> bytes:
    """`results` go by the suite's name. One with an `error` did not run to its end."""
    root = Element("testsuites", name="beamctl-hil")
    for name, result in results.items():
        _add_suite(root, printable(name, 1000), result)
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add_suite(root: Element, name: str, result: Result) -> None:
    suite = SubElement(root, "testsuite", name=name)
    whole = SubElement(suite, "testcase", classname=name, name="runs to its end")
    if "error" in result:
        SubElement(whole, "error", message=printable(result["error"], 1000))
        return
    for criterion in result["criteria"]:
        case = SubElement(suite, "testcase", classname=name, name=criterion["name"])
        if not criterion["passed"]:
            SubElement(case, "failure", message=finding(criterion))
    SubElement(suite, "system-out").text = as_text(result)
