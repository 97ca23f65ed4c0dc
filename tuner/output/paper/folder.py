"""Writing a result for a paper: report.tex, report.html, methods.tex, tables/ and figures/."""

import json
import os
from importlib import metadata
from pathlib import Path

from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.history.reading import is_study
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.paper.document import latex_document, paragraph
from paretune.tuner.output.paper.formatting import for_print, readable_csv
from paretune.tuner.output.report.page import FILE_NAME, render_page
from paretune.tuner.output.report.parts import Drawing, Part, Text, finding_parts, table_parts
from paretune.tuner.output.saving import save
from paretune.tuner.output.tables import csv_text, latex_text

DOCUMENT = "report.tex"
_FILE_LIST = ".paretune-files.json"


def check_paper_folder(folder: StrPath) -> None:
    """Refuse a folder in which the user's own files would be replaced."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"{folder!r:.80} is not a path. Name a folder.")
    if is_study(folder):
        raise InputError(
            f"{folder}: this is a study, with a report of its own. Name another folder."
        )
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: this is a file. Name a folder.")
    if Path(folder, _FILE_LIST).exists():
        return
    for name in (DOCUMENT, FILE_NAME, "methods.tex", "tables", "figures"):
        if Path(folder, name).exists():
            raise InputError(
                f"{Path(folder, name)} exists, and is not from an earlier analysis. "
                "Name another folder."
            )


def write_paper(result: AnalysisResult, folder: StrPath) -> Path:
    """Files of an earlier result that this one does not have are removed."""
    from paretune.tuner.output.report.figures import house_style, inline, rendered
    from paretune.tuner.output.report.sections import Section

    check_paper_folder(folder)
    files: dict[str, str | bytes] = {}
    tables, drawings, captions = [], [], {}
    for name, table in result.tables.items():
        if table.rows and table.detail and not table.layout:
            files[f"tables/{name}.csv"] = csv_text(table.columns, table.rows)
        elif table.rows:
            tables.append(for_print(table))
            files[f"tables/{name}.csv"] = readable_csv(table)
            files[f"tables/{name}.tex"] = latex_text(tables[-1])
    with house_style():
        for name in result.figures:
            figure, file = result.figure(name), f"figures/{name}.pdf"
            captions[file] = result.captions.get(name, f"{name.capitalize()}.")
            files[file] = rendered(figure, "pdf")
            drawings.append(Drawing(name, inline(rendered(figure, "svg"), name), captions[file]))
    texts = {
        "Warnings": result.all_warnings,
        "Summary": result.summary,
        "Methods": [result.methods],
    }
    if result.methods:
        files["methods.tex"] = paragraph(result.methods) + "\n"
    files[DOCUMENT] = latex_document(result.title, texts, tables, captions, Path(folder).as_posix())
    parts: dict[str, list[Part]] = {
        "Summary": list(finding_parts(result.all_warnings, result.summary)),
        "Tables": [part for table in tables for part in table_parts(table)],
        "Figures": list(drawings),
        "Methods": [Text(result.methods.replace("`", ""))] if result.methods else [],
    }
    files[FILE_NAME] = render_page(
        result.title,
        f"Report by paretune {metadata.version('paretune')}",
        [Section(title.lower(), title, some) for title, some in parts.items() if some],
    )
    _replace_files(Path(folder), files)
    return Path(folder, DOCUMENT)


def _replace_files(folder: Path, files: dict[str, str | bytes]) -> None:
    try:
        earlier = set(json.loads((folder / _FILE_LIST).read_bytes()))
    except (OSError, ValueError, TypeError):
        earlier = set()
    for file in (*folder.glob("tables/*"), *folder.glob("figures/*"), folder / "methods.tex"):
        if (name := file.relative_to(folder).as_posix()) in earlier and name not in files:
            file.unlink(missing_ok=True)
    save(folder / _FILE_LIST, json.dumps(list(files)))
    for name, content in files.items():
        save(folder / name, content)
