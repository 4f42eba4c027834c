"""Runs the guides' commands, pastes what they print into the guides, and draws the guides' pictures.

`cargo xtask figures` calls this with today's `uie` on the path.
"""

import io
import json
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

FIGURES = Path(__file__).resolve().parent
ESTIMATE, TRUTH, FLAGGED = "#1f6fb2", "#222222", "#c8372d"
SENSORS = ["#777777", "#d08c1d"]

CONSOLE = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command goes on while a single quote is open.
COMMAND = re.compile(r"^\$ ((?:[^'\n]|'[^']*')+)$", re.MULTILINE)
SAVED_FILE = re.compile(r"Save this as `(.+?)`:\n\n```\w+\n(.*?)^```", re.MULTILINE | re.DOTALL)
PROGRESS = re.compile(r"^\[\d+ s\].*\n", re.MULTILINE)


def run(command: str, folder: Path) -> str:
    """What a shell command prints, without the progress that only a slow machine shows."""
    shell = ["bash", "-o", "pipefail", "-c", f"exec 2>&1; {command}"]
    done = subprocess.run(shell, cwd=folder, stdout=subprocess.PIPE, encoding="utf-8", check=False)
    if done.returncode != 0:
        raise SystemExit(f"`{command}` failed:\n{done.stdout}")
    return PROGRESS.sub("", done.stdout)


def run_guide(guide: Path, folder: Path) -> None:
    """Follows a guide as its reader would, and puts each command's output below it."""
    text = guide.read_text(encoding="utf-8")
    for name, content in SAVED_FILE.findall(text):
        (folder / name).write_text(content, encoding="utf-8")

    def transcript(block: re.Match[str]) -> str:
        steps = [f"$ {command}\n{run(command, folder)}" for command in COMMAND.findall(block[1])]
        return f"```console\n{''.join(steps)}```"

    guide.write_text(CONSOLE.sub(transcript, text), encoding="utf-8")


def panels(figure: Figure, *titles: str) -> list[Axes]:
    figure.set_size_inches(8, 0.4 + 1.6 * len(titles))
    column = list(figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0])
    for axes, title in zip(column, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    column[-1].set_xlabel("t")
    return column


def legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=4, frameon=False, fontsize=9)


def draw_input(axes: Axes, name: str, result: pd.DataFrame, truth: pd.DataFrame, marker: str = "") -> None:
    reach = 2 * result[f"{name}_std"]
    band = (result[name] - reach, result[name] + reach)
    axes.plot(truth.t, truth[name], color=TRUTH, linewidth=0.9, label="truth")
    axes.plot(result.t, result[name], color=ESTIMATE, linewidth=1.1, marker=marker, label="estimate")
    axes.fill_between(result.t, *band, color=ESTIMATE, alpha=0.25, linewidth=0, label="±2 std")


def draw_wind(axes: Axes, result: pd.DataFrame, truth: pd.DataFrame, marker: str = "") -> None:
    draw_input(axes, "wind", result, truth, marker)
    axes.set_ylabel("kN")


def priors(figure: Figure, folder: Path) -> None:
    truth = pd.read_csv(folder / "uie-demo/log.csv")
    column = panels(figure, "Learned", "Too rough: --prior white", "Too stiff: --prior walk:0.01")
    for axes, name in zip(column, ["learned", "rough", "stiff"], strict=True):
        draw_wind(axes, pd.read_csv(folder / f"{name}.csv"), truth)
        axes.set_ylim(-3.5, 4.5)
    legend(column[0])


def hits(figure: Figure, folder: Path) -> None:
    truth = pd.read_csv(folder / "hits.csv").assign(t=pd.read_csv(folder / "struck.csv").t)
    column = panels(figure, "--envelope constant", "Learned")
    for axes, name in zip(column, ["smeared", "sharp"], strict=True):
        draw_wind(axes, pd.read_csv(folder / f"{name}.csv"), truth, marker=".")
        axes.set_xlim(1.6, 2.4)
    legend(column[0])


def events(figure: Figure, folder: Path) -> None:
    truth = pd.read_csv(folder / "gust.csv").assign(t=pd.read_csv(folder / "shaken.csv").t)
    column = panels(figure, "The wind", "Its error, with an envelope", "Its error, with --envelope constant")
    draw_wind(column[0], pd.read_csv(folder / "followed.csv"), truth)
    legend(column[0])
    for axes, name in zip(column[1:], ["followed", "constant"], strict=True):
        result = pd.read_csv(folder / f"{name}.csv")
        reach = 2 * result.wind_std
        axes.plot(result.t, result.wind - truth.wind, color=ESTIMATE, linewidth=0.7)
        axes.fill_between(result.t, -reach, reach, color=ESTIMATE, alpha=0.25, linewidth=0)
        axes.set(ylabel="kN", ylim=(-6, 6))


def messy_logs(figure: Figure, folder: Path) -> None:
    log = pd.read_csv(folder / "messy.csv")
    outliers = json.loads((folder / "repaired.json").read_text(encoding="utf-8"))["outliers"]
    sensors, wind = panels(figure, "Sensors; the −9999 is off the scale", "Wind")
    lowest = -9
    for name, colour in zip(["floor_sensor", "roof_sensor"], SENSORS, strict=True):
        sensors.plot(log.t, log[name].clip(lower=lowest), color=colour, linewidth=0.9, label=name)
    times = [log.t[outlier["row"]] for outlier in outliers]
    values = [max(outlier["value"], lowest) for outlier in outliers]
    sensors.plot(times, values, "x", color=FLAGGED, markersize=4, label="dropped")
    sensors.set_ylabel("mm")
    draw_wind(wind, pd.read_csv(folder / "repaired.csv"), log)
    legend(sensors)
    legend(wind)


def identification(figure: Figure, folder: Path) -> None:
    truth = pd.read_csv(folder / "uie-demo/log.csv")
    calibration = pd.read_csv(folder / "calibration.csv").head(len(truth))
    measured, recovered = panels(figure, "The start of the calibration: the force is measured", "A later log")
    measured.plot(calibration.t, calibration.wind, color=TRUTH, linewidth=0.9)
    measured.set_ylabel("kN")
    draw_wind(recovered, pd.read_csv(folder / "later.csv"), truth)
    legend(recovered)


def equations(figure: Figure, folder: Path) -> None:
    log, result = pd.read_csv(folder / "later.csv"), pd.read_csv(folder / "pump.csv")
    level, pump = panels(figure, "The level", "The pump")
    level.plot(log.t, log.level, color=SENSORS[0], linewidth=0.9)
    draw_input(pump, "pump", result, log)
    legend(pump)


def faults(figure: Figure, folder: Path) -> None:
    log = pd.read_csv(folder / "tanks.csv")
    found = run("uie detect tanks.json tanks.csv --faults flow,leak --json 2> /dev/null", folder)
    [alarm] = json.loads(found)["alarms"]
    levels, leak = panels(figure, "Levels", "Leak")
    for name, colour in zip(["upper", "lower"], SENSORS, strict=True):
        levels.plot(log.t, log[name], color=colour, linewidth=0.9, label=name)
    band = alarm["size"] + np.array([-2, 2]) * alarm["size_std"]
    leak.plot(log.t, log.leak, color=TRUTH, linewidth=0.9, label="truth")
    since_onset = [alarm["onset"], log.t.max()]
    leak.fill_between(since_onset, *band, color=ESTIMATE, alpha=0.25, linewidth=0, label="its step, ±2 std")
    leak.axvline(alarm["raised"], color=FLAGGED, linewidth=1.1, label="alarm")
    legend(levels)
    legend(leak)


PICTURES: dict[str, list[Callable[[Figure, Path], None]]] = {
    "priors.md": [priors, hits],
    "events.md": [events],
    "messy-logs.md": [messy_logs],
    "identification.md": [identification],
    "equations.md": [equations],
    "levels.md": [],
    "faults.md": [faults],
}


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file several times smaller."""
    image = io.BytesIO()
    figure.savefig(image, dpi=100)
    Image.open(image).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    for guide, pictures in PICTURES.items():
        with tempfile.TemporaryDirectory() as folder:
            run_guide(FIGURES.parent / guide, Path(folder))
            for draw in pictures:
                figure = Figure(layout="constrained")
                draw(figure, Path(folder))
                save(figure, FIGURES / f"{draw.__name__.replace('_', '-')}.png")


if __name__ == "__main__":
    main()
