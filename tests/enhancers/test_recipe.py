import re
import runpy
from pathlib import Path

import numpy as np


def test_the_manuals_enhancer_runs_as_printed(tmp_path):
    page = Path(__file__).parents[2] / "docs/architecture.md"
    section = page.read_text("utf-8").split("## Adding an enhancer")[1]
    module = tmp_path / "gamma.py"
    module.write_text(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    gamma = runpy.run_path(str(module))["GAMMA"]
    assert gamma.apply(np.uint8([[0, 64, 255]]), gamma.params()).tolist() == [[0, 128, 255]]
