"""Writes verdicts as JUnit XML, with no times, so that two runs give the same file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from shuttlec.golden.verdicts import Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(results: Sequence[tuple[str, str, Verdict]]) -> str:
    """Each result is a file, the name of a case in it, and the verdict."""
    statuses = [verdict.exit_status for _, _, verdict in results]
    counts = {"tests": len(results), "failures": statuses.count(1), "errors": statuses.count(2)}
    totals = {name: str(count) for name, count in counts.items()}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", {"name": "golden", **totals, "skipped": "0"})
    for file, name, verdict in results:
        case = ElementTree.SubElement(suite, "testcase", classname=file, name=name or file)
        if verdict.exit_status:
            tag = "failure" if verdict.exit_status == 1 else "error"
            message = verdict.details.partition("\n")[0]
            ElementTree.SubElement(case, tag, message=message).text = verdict.details
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
