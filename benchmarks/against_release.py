"""Whole commands on one core, against another release's command in the same run."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import home_years, report, run_firmsun, use_one_core, write_derived_fleet
from firmsun.synthetic import to_plain_table

BOOSTING, ARMA = ("--method", "boosting"), ("--method", "arma")
LOLP = (*BOOSTING, "--metric", "lolp")
# Our options, the other's, and the homes of a small and of a large run.
WORK: dict[str, tuple[tuple[str, ...], tuple[str, ...], tuple[int, int]]] = {
    "default": ((), BOOSTING, (20, 220)),
    "boosting": (BOOSTING, BOOSTING, (20, 220)),
    "arma": (ARMA, ARMA, (20, 120)),
    "lolp": (LOLP, LOLP, (20, 120)),
}
STORED_HOMES = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other release's firmsun command")
    parser.add_argument("homes", type=Path, help="a folder of real homes")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    years, programs = home_years(arguments.homes), (None, arguments.other)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compare_stores(write_derived_fleet(years, STORED_HOMES, folder / "many"), arguments.other)
        use_one_core()
        for homes in (1, 20, 120, 220):
            (folder / str(homes)).mkdir()
            for home in range(homes):
                table = to_plain_table(years[home % len(years)])
                table.to_csv(folder / str(homes) / f"{home}.csv", index=False)

        def seconds(program: str | None, homes: int, options: tuple[str, ...]) -> float:
            with tempfile.TemporaryDirectory() as out:
                command = ("size", folder / str(homes), "--out", out, *options)
                return run_firmsun(*command, program=program).wall_s

        for program in programs:  # fills the caches
            for own, _, _ in WORK.values():
                seconds(program, 1, own)
        for _ in range(arguments.runs):
            ours_s, other_s = (seconds(program, 1, ()) for program in programs)
            report(work="one home alone", ours_s=ours_s, other_s=other_s, ratio=other_s / ours_s)
            per_home_s: dict[tuple[str | None, tuple[str, ...]], float] = {}
            for work, (own, others, (few, more)) in WORK.items():
                for program, options in zip(programs, (own, others), strict=True):
                    if (program, options) not in per_home_s:
                        few_s, more_s = (
                            seconds(program, n, (*options, "--workers", "1")) for n in (few, more)
                        )
                        per_home_s[program, options] = (more_s - few_s) / (more - few)
                ours_s, other_s = per_home_s[None, own], per_home_s[arguments.other, others]
                report(work=work, ours_s=ours_s, other_s=other_s, ratio=other_s / ours_s)


def compare_stores(fleet: Path, other: str) -> None:
    for name, program, options in (
        ("other", other, ()),
        ("default", None, ()),
        ("boosting", None, BOOSTING),
    ):
        run_firmsun("size", fleet, "--out", out := fleet.with_name(name), *options, program=program)
        sizes = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
        report(store=name, kb_a_home=sum(sizes) / STORED_HOMES / 1000, objects=len(sizes))


if __name__ == "__main__":
    main()
