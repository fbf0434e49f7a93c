import pytest

import kronket as kk
from kronket import errors
from kronket.runtime import memory


def test_a_job_past_the_limit_is_refused_with_its_size():
    H = kk.models.heisenberg(kk.lattices.chain(26, periodic=True))
    kk.set_memory_limit(1e8)
    with pytest.raises(errors.TooLargeError, match=r"needs \d+ MB, and 100 MB is available"):
        kk.ground_state(H, kk.Sector(H.space, Sz=0))


@pytest.mark.parametrize(
    ("membership", "folder", "limit_file", "usage"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_containers_limit_counts(monkeypatch, tmp_path, membership, folder, limit_file, usage):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / limit_file).write_text("5000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 900\n{usage} 1000000\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    assert memory.available_memory() == 4_000_000
