"""The dashboard's live image."""

import urllib.request
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from hilbridge.vision.frames import Publisher, Shot
from hilbridge.vision.preview import Previews
from tests.support.cameras import needs_compiler
from tests.support.service import PATIENCE, Served, chromium, eventually

BRIGHTEST = """() => {
  const canvas = document.querySelector('#camera-view canvas');
  const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  return data.reduce((most, value, index) => (index % 4 ? most : Math.max(most, value)), 0);
}"""


def test_a_scan_is_shown_brighter_where_it_is_nearer():
    points = np.full((32, 48, 3), np.nan, np.float32)
    points[:, :16], points[:, 16:32] = 2.0, 3.0
    publisher, previews = Publisher("127.0.0.1:0", "key"), Previews()
    previews.addresses["scan"] = publisher.address
    assert previews.picture("other") is None
    picture, time = eventually(
        lambda: publisher.send(Shot("scan", 5.0, points)) or previews.picture("scan")
    )
    previews.close()
    publisher.close()
    near, far, nothing = np.array(Image.open(BytesIO(picture)))[16, [8, 24, 40]]
    assert (time, near > far + 100, far > nothing + 50) == (5.0, True, True)


@pytest.mark.full
@needs_compiler
def test_the_page_shows_the_served_plans_camera(tmp_path):
    with chromium() as browser, Served(tmp_path, "--virtual") as served:
        page = browser.new_page(viewport={"width": 1400, "height": 850})
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(served.addresses["url"])
        with urllib.request.urlopen(f"{served.addresses['url']}api/frame/nav") as reply:
            assert reply.status == 204
        assert page.locator("#camera-view").is_hidden()
        page.select_option("#plans", "visual-approach")
        page.click("#load")
        page.locator("#title", has_text="Visual approach").wait_for(timeout=60_000)
        page.click("#start")
        page.locator("#camera-view h2", has_text="camera nav").wait_for()
        assert page.evaluate(BRIGHTEST) > 120
        first = page.locator("#camera-view span").inner_text()
        eventually(lambda: page.locator("#camera-view span").inner_text() != first)
        page.screenshot(path=tmp_path / "page.png")
        assert list(tmp_path.glob("sessions/*/frames/nav/*.png"))
