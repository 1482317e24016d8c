"""How quickly the review page answers, in Chromium, and whether its server's memory grows.

    python -m benchmarks.review [FOLDER]

It needs the extra `dev` and `chromium`. The runs are made in FOLDER, unless they are there already: `q2` on
7,986 copies of simulated pairs, and `deformable` on one simulated pair of 256³ voxels. The baseline is the
command `draw`, which is the other way to see a pair.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import psutil
from playwright.sync_api import Page, sync_playwright

import elastix_pipeline as ep
from elastix_pipeline.features.simulate import phantom
from elastix_pipeline.features.simulate.sets import simulate
from elastix_pipeline.formats.images.writing import write_image

_PAIRS, _DISTINCT = 7986, 20
_COMMAND = (sys.executable, "-m", "elastix_pipeline")
_UNTIL_DRAWN = """async (key) => {
  const began = performance.now();
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  do await new Promise(requestAnimationFrame);
  while (!document.querySelector("canvas") || document.querySelector("canvas[aria-busy=true]"));
  return (performance.now() - began) / 1000;
}"""


def cohort_run(folder: Path) -> Path:
    """Copies find their stages in the store, which keeps this to a few minutes."""
    if not (data := folder / "copies").exists():
        simulate("q2", data, count=_DISTINCT)
        for listing in data.glob("*.json"):
            records = json.loads(listing.read_text())
            copies = [dict(records[at % _DISTINCT]) for at in range(_PAIRS)]
            for at, record in enumerate(copies):
                original, record["filename"] = record["filename"], f"copy{at}_{record['filename']}"
                for path in (side / original for side in data.iterdir() if side.is_dir()):
                    with contextlib.suppress(FileExistsError):
                        path.with_name(record["filename"]).hardlink_to(path)
            listing.write_text(json.dumps(copies))
    if not (out := folder / "cohort").exists():
        ep.run("q2", data=data, out=out, report=False)
    return out


def volume_run(folder: Path) -> Path:
    if not (out := folder / "volume").exists():
        for seed in (0, 1):
            write_image(folder / f"head{seed}.nii.gz", phantom.head(seed, (256, 256, 256)).scans["T1"])
        (folder / "pair.csv").write_text("id,source,target\nheads,head0.nii.gz,head1.nii.gz\n")
        ep.run("deformable", data=folder / "pair.csv", out=out, report=False)
    return out


@contextlib.contextmanager
def reviewing(run: Path, page: Page) -> Iterator[tuple[psutil.Process, float, float]]:
    """The server, its seconds to print the address, and the page's from there to its first pictures."""
    shutil.rmtree(run / "store/thumbnails", ignore_errors=True)
    began = time.perf_counter()
    with subprocess.Popen([*_COMMAND, "review", run, "--no-browser"], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            address = next(line for line in server.stdout if line.startswith(b"http")).decode().strip()
            printed = time.perf_counter()
            page.goto(address)
            page.wait_for_selector(".tile img, canvas")
            page.wait_for_function("() => !document.querySelector('[data-waiting], [aria-busy=true]')")
            yield psutil.Process(server.pid), printed - began, time.perf_counter() - printed
        finally:
            server.terminate()


def after_keys(page: Page, key: str, count: int, pause: float) -> list[float]:
    """The seconds from each press until every pane is drawn. The pause is a person's look."""
    seconds = []
    for _ in range(count):
        time.sleep(pause)
        seconds.append(page.evaluate(_UNTIL_DRAWN, key))
    return seconds


def drawing_seconds(run: Path, name: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [*_COMMAND, "draw", run, name, "--out", run.parent / "drawn.html"], check=True, capture_output=True
    )
    return time.perf_counter() - began


def main(folder: Path = Path("runs/review-benchmark")) -> None:
    cohort, volume = cohort_run(folder), volume_run(folder)
    names = list(json.loads((cohort / "store/index.json").read_text())["data"]["keys"])
    ep.decide(cohort, accept=names[::2], undo=names[1::2])
    flat, deep = drawing_seconds(cohort, names[0]), drawing_seconds(volume, "heads")

    def row(what: str, seconds: list[float], baseline: float) -> None:
        print(f"| {what} | {median(seconds):.3f} | {max(seconds):.3f} | {median(seconds) / baseline:.3f} |")

    print("| Step | Median seconds | Longest | Median, as a share of `draw` |\n|---|--:|--:|--:|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 700})
        with reviewing(cohort, page) as (server, starting, loading):
            row(f"{_PAIRS:,} pairs: from the command to its address", [starting], flat)
            row("From the address to a full sheet", [loading], flat)
            after_keys(page, "Enter", 1, 0)
            row("Accept, and see the next pair", after_keys(page, "a", 50, 0.5), flat)
            memory = [server.memory_info().rss / 1e6]
            for _ in range(2):
                after_keys(page, "ArrowRight", 250, 0)
                memory.append(server.memory_info().rss / 1e6)
        with reviewing(volume, page) as (_, _, loading):
            row("256³ voxels: from the address to three planes", [loading], deep)
            row("The next slice, through a warp", after_keys(page, "ArrowDown", 50, 0.05), deep)
    print(f"\n`draw` takes {flat:.1f} s in 2D and {deep:.1f} s in 3D.")
    print("The server holds {:.0f}, {:.0f} and {:.0f} MB after 50, 300 and 550 pairs.".format(*memory))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
