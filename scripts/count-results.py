"""Sums up JUnit reports in one line. Usage: count-results.py FAILED_STEPS REPORT..."""

import sys
from xml.etree import ElementTree


def main(failed_steps: int, reports: list[str]) -> int:
    cases = [case for report in reports for case in ElementTree.parse(report).iter("testcase")]
    skipped = sum(case.find("skipped") is not None for case in cases)
    failed = sum(case.find("failure") is not None or case.find("error") is not None for case in cases)
    passed = len(cases) - skipped - failed

    # A step can fail without a failed case: a linter, or a test program that crashes.
    failed = max(failed, failed_steps)
    if skipped:
        print(f"{skipped} skipped")
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
