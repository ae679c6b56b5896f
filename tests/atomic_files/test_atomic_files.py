import pytest

from jostle.atomic_files import drafted


def test_a_link_and_the_permissions_stay(tmp_path):
    kept, link = tmp_path / "kept", tmp_path / "run.usda"
    kept.write_text("old")
    kept.chmod(0o600)
    link.symlink_to(kept)
    with drafted(link) as draft:
        assert draft.suffix == ".usda"
        draft.write_text("new")
    assert link.is_symlink()
    assert (kept.read_text(), kept.stat().st_mode & 0o777) == ("new", 0o600)


def test_an_interrupt_leaves_the_old_file_and_no_draft(tmp_path):
    def save():
        with drafted(tmp_path / "run.gif") as draft:
            draft.write_text("ne")
            raise KeyboardInterrupt

    (tmp_path / "run.gif").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        save()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
