"""Write validation.json from the cases in validation_cases.py. Needs R with lavaan, semTools and jsonlite.

python tests/reference/make_validation.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from validation_cases import CASES, LADDERS, WALD, frames  # noqa: E402

with tempfile.TemporaryDirectory() as folder:
    for name, frame in frames().items():
        frame.to_csv(Path(folder, f"{name}.csv"), index=False)
    Path(folder, "cases.json").write_text(json.dumps({"cases": CASES, "ladders": LADDERS, "wald": WALD}))
    subprocess.run(["Rscript", HERE / "validation.R", folder], check=True)
    figures = json.loads(Path(folder, "figures.json").read_text())

lines = [f"{json.dumps(name)}: {json.dumps(value, separators=(',', ':'))}" for name, value in figures.items()]
(HERE / "validation.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
