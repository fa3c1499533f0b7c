"""The viewer at d = 15: the page's size, and a frame's time in headless Chromium without a GPU.

A frame's time is the CPU time of the page's thread, with layout and painting forced. It stands
beside the 16.7 ms of a frame at 60 Hz.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import shuttlec

EXAMPLES = Path(__file__).parent.parent / "examples"
FRAMES = 120
BUDGET_MS = 1000 / 60
SURFACE = "patch q = surface(15)\nprepare Z q\ncycle 1000000\nm = readout Z q\n"
CASES = {
    **{
        target: shuttlec.parse(SURFACE)
        for target in ("conveyor", "crossbar", "spinbus", "dualspin")
    },
    "ticktock": EXAMPLES / "ticktock" / "20-shor.shc",
}
# Playing at 4×, so that steps change too; panning also redraws the device itself.
RUN = """([frames, panning]) => {
    const probe = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
    player.go(player.timeline.length / 2n);
    player.playing = true;
    for (let frame = 0; frame < frames; frame++) {
        player.advance(4 * 1000 / 60);
        if (panning) player.stage.pan(frame % 2 ? 3 : -3, 0);
        player.draw();
        document.body.offsetHeight;
        for (const id of ["back", "front"]) probe.drawImage(byId(id), 0, 0);
        probe.getImageData(0, 0, 1, 1);
    }
    player.playing = false;
}"""


def frame_time(page, tools, panning):
    def clock():
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    start = clock()
    page.evaluate(RUN, [FRAMES, panning])
    return 1000 * (clock() - start) / FRAMES


def main():
    print("| Target | Qubits | Page | Frame, playing | Frame, also panning | Share of 16.7 ms |")
    print("|---|--:|--:|--:|--:|--:|")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        for target, source in CASES.items():
            result, path = shuttlec.compile(source, target), Path(folder) / f"{target}.html"
            path.write_text(result.emit("html"), encoding="utf-8")
            page.goto(path.as_uri())
            tools = page.context.new_cdp_session(page)
            tools.send("Performance.enable")
            playing, panning = (frame_time(page, tools, moved) for moved in (False, True))
            print(
                f"| {target} | {len(result.lifted.coords)} | {path.stat().st_size / 1000:.0f} kB "
                f"| {playing:.1f} ms | {panning:.1f} ms | {panning / BUDGET_MS:.2f} |"
            )


if __name__ == "__main__":
    main()
