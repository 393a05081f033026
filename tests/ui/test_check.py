import subprocess
import sys

import pytest

FILES = {
    "spec": "given n : int(1..)\nfind x : int(1..n)\nsuch that x % 2 = 0\nmaximising x\n",
    "closed": "find x : int(1..3) such that x > 2",
    "four": "letting n be 4",
    "zero": "letting n be 0",
    "even": "letting x be 2",
    "odd": '{"x": 3}',
    "large": "letting x be 6",
    "mistyped": "letting x be true",
}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("spec", 0, "spec is a valid specification"),
        ("spec four", 0, "four is a valid instance"),
        ("spec four even", 0, "even is a solution, with objective 2"),
        ("spec four odd", 1, "spec:3:11: this constraint is false for x = 3"),
        ("spec four large", 1, "x is 6, which is outside int(1..4)"),
        ("spec four mistyped", 2, "mistyped:1:14: in `x`: expected int, found bool"),
        ("spec zero", 2, "zero:1:9: n is 0, which is outside int(1..)"),
        ("closed odd", 0, "odd is a solution"),
        ("closed even", 1, "even is not a solution"),
    ],
)
def test_check_tells_valid_from_wrong_from_malformed(arguments, status, message, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "streamd", "check", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert message in (done.stderr if status else done.stdout)
