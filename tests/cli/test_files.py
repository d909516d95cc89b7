import os
import stat

import pytest

from persist_reduce.cli.files import replacing


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_a_temporary_file_is_no_more_readable_than_its_target(write, mode):
    (target := write("old", "out.csv")).chmod(mode)
    with replacing(str(target)) as file:
        assert not stat.S_IMODE(os.fstat(file.fileno()).st_mode) & ~mode
        file.write(b"new")
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", mode)
