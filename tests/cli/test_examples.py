import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "command-line-and-api.md").read_text(encoding="utf-8")


def test_the_examples_of_the_manual_run(fwave, qapp):
    names = {}
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    for language, code in blocks:
        if language == "python":
            exec(code, names)
            continue
        for program, arguments in (line.split(" ", 1) for line in code.splitlines()):
            if program == "mkdir":
                Path(arguments).mkdir()
            else:
                run = fwave(arguments)
                assert (program, run.status) == ("fwave", 0), run.err
    assert "corrected" in names
    assert Path("results/b_report.pdf").read_bytes().startswith(b"%PDF")
