"""Take progress lines and timings out of the stored outputs: python case_studies/tidy.py."""

from pathlib import Path

import nbformat

for path in Path(__file__).parent.glob("*.ipynb"):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = [
                output
                for output in cell.outputs
                if output.get("name") != "stderr" or "warning: " in output.text
            ]
            for output in cell.outputs:
                if output.get("name") == "stderr":
                    output.text = output.text[output.text.index("warning: ") :].split("\r")[0]
    nbformat.write(notebook, path)
