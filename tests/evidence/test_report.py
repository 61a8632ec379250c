from html.parser import HTMLParser

import pytest
from helpers import encode, photo

import napari_jpeg_restore as jr


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    source = tmp_path / "a&b {body}.jpg"
    source.write_bytes(encode(photo(), comment="<script>alert(1)</script>"))
    result = jr.restore(source)
    page = jr.report(result, source, tmp_path / "report.html").read_text(encoding="utf-8")
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "script" not in dict(tags) and "&lt;script&gt;" in page and "a&amp;b {body}" in page
    assert [a["src"][:14] for tag, a in tags if tag == "img"] == ["data:image/png"] * 6
    assert result.record["source"]["sha256"] in page and "Consistent with the file" in page
    with pytest.raises(jr.JpegRestoreError, match="another file"):
        jr.report(result, encode(photo()), tmp_path / "wrong.html")
