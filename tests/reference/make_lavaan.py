"""Write lavaan.json from the cases in lavaan_cases.py. Needs R with lavaan and jsonlite.

python tests/reference/make_lavaan.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from lavaan_cases import CASES, COMPARISONS, frames, restricted  # noqa: E402

with tempfile.TemporaryDirectory() as folder:
    for name, frame in frames().items():
        frame.to_csv(Path(folder, f"{name}.csv"), index=False)
    pairs = {name: {"larger": larger, "restricted": restricted(name)} for name, (larger, _) in COMPARISONS.items()}
    Path(folder, "cases.json").write_text(json.dumps({"cases": CASES, "comparisons": pairs}))
    subprocess.run(["Rscript", HERE / "lavaan.R", folder], check=True)
    figures = json.loads(Path(folder, "figures.json").read_text())

lines = [f"{json.dumps(name)}: {json.dumps(value, separators=(',', ':'))}" for name, value in figures.items()]
(HERE / "lavaan.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
