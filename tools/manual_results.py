"""Write the benchmarks' stored results into the manual: python tools/manual_results.py

Each goes between the lines `<!-- measured: NAME -->` and `<!-- end -->`. The names are those of
benchmarks/reports, which lays them out.
"""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "benchmarks"))
import reports  # noqa: E402

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(<!-- measured: (.+) -->)\n(?s:.*?)^(<!-- end -->)$", re.MULTILINE)


def filled(text):
    return BLOCK.sub(lambda old: f"{old[1]}\n\n{reports.block(old[2])}\n\n{old[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        if (new := filled(old := page.read_text(encoding="utf-8"))) != old:
            page.write_text(new, encoding="utf-8")
            print(f"Wrote {page.relative_to(ROOT)}")
