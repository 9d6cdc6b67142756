"""What `edge-offload reproduce` does."""

from pathlib import Path

from offload_env.internal import save_figure, write_csv, write_text
from offload_training.paper._claims import check_claims
from offload_training.paper._experiments import CURVE_KEYS, METRICS, published_curves, run_experiments
from offload_training.paper._figures import draw_curves


def reproduce(
    out: Path,
    networks: int,
    instances: int,
    server_speed: float,
    workers: int | None,
    ray: str | None,
    bias_scale: float | None,
) -> None:
    episodes, curves = run_experiments(
        out, networks, instances, workers, ray, server_speed=server_speed, bias_scale=bias_scale
    )
    claims = "\n".join(map(str, check_claims(episodes, curves)))
    print(f"The paper's claims, on median makespans per task:\n{claims}")  # first, since a file may be locked
    write_csv(episodes, out / "episodes.csv")
    write_csv(curves[[*CURVE_KEYS, "value"]], out / "curves.csv")
    write_csv(curves, out / "quartiles.csv")
    title = f"Median and quartiles per task: {networks} networks x {instances} instances"
    title += f", server speed {server_speed:g}" + (f", bias scale {bias_scale:g}" if bias_scale else "")
    for name, metrics in {"curves": list(METRICS), **{metric: [metric] for metric in METRICS}}.items():
        figure = draw_curves(curves, published_curves(), metrics, title)
        for suffix in ("png", "pdf"):
            save_figure(figure, out / f"{name}.{suffix}")
    write_text(out / "claims.txt", claims + "\n")
    print(f"Curves and figures are in {out}")
