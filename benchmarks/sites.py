"""Groups, roofs and cars on real homes: savings, confidence in unseen years, and time."""

import argparse
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import cpu_seconds, report, use_one_core
from firmsun import InfeasibleError, ReadSettings, SizingSettings, Trace, read_trace, size_home
from firmsun.model import Floats, on_calendar, prepare_home
from firmsun.readers import list_files, read_yield
from firmsun.readers.sites.sessions import read_sessions
from firmsun.settings.site import SiteSettings
from firmsun.sites import Roof, group_trace, with_car, with_roofs
from firmsun.sites.sessions import car_of
from firmsun.sizing.margins import GROUP_SHARED, shipped_margins
from firmsun.sizing.seasonal import Outlook, running_curves, seasonal_size
from firmsun.sizing.simulation import failed
from firmsun.sizing.validation import split_years, tester
from firmsun_jobs.size.stored import CHARGINGS
from firmsun_jobs.validate.trials import Trial, try_site

_SETTINGS = SizingSettings()
_SHARED, _GROUP_SIZES, _DRAWS = np.linspace(0.4, 1, 13).round(2), (2, 3, 6, 10, 15), 40
_FACES = {
    "south": (35, 180),
    "east": (35, 90),
    "west": (35, 270),
    "wall": (90, 180),
    "north": (35, 0),
}
# Each face's limit, as a share of the array that the home needs on one free roof, and fixed cost.
_ROOFS = (
    {"south": (0.7, 0), "west": (3, 800)},
    {"east": (3, 300), "west": (3, 300)},
    {"south": (3, 4000), "wall": (0.6, 0)},
    {
        "south": (0.4, 500),
        "east": (0.6, 500),
        "west": (0.6, 500),
        "wall": (0.3, 1500),
        "north": (2, 500),
    },
)
_PRIVATE_YEARS = ("1", "2", "3", "4", "5", "11")  # the private chargers that span a year


def groups(city: str, homes: list[Trace]) -> None:
    """Random groups, under each share of the spread that may be common to all homes."""
    alone = {home.home: np.array([size_home(y).cost for y in split_years(home)]) for home in homes}
    rng, margins, pooled = np.random.default_rng(0), shipped_margins(_SETTINGS), []
    for count in _GROUP_SIZES:
        found = []
        for _ in range(_DRAWS):
            members = [homes[place] for place in rng.choice(len(homes), count, replace=False)]
            years = list(map(prepare_home, split_years(group_trace(members))))
            testers = [tester(year, _SETTINGS, "carried") for year in years]
            for index, year in enumerate(years):
                curves, others = (
                    running_curves(year, _SETTINGS),
                    testers[:index] + testers[index + 1 :],
                )
                sizes = (
                    seasonal_size(
                        Outlook(curves, year, margins.pooled(year.households, s)), _SETTINGS
                    )
                    for s in _SHARED
                )
                cost = sum(alone[member.home][index] for member in members)
                found.append(
                    [
                        (
                            np.mean([failed(t(s.pv_kw, s.battery_kwh), _SETTINGS) for t in others]),
                            1 - s.cost / cost,
                        )
                        for s in sizes
                    ]
                )
        pooled.append(means := np.mean(found, axis=0))
        failed_share, saved = means[list(_SHARED).index(GROUP_SHARED)].tolist()
        report(city=city, homes=count, failed=failed_share, saved=saved)
    least = _SHARED[np.argmax(np.mean(pooled, axis=0)[:, 0] <= 1 - _SETTINGS.confidence)]
    report(city=city, least_shared_that_holds=float(least))


def brute_force_cost(trace: Trace, roofs: list[Roof], steps: int = 50) -> float:
    """Over two faces' shares, each sized as a home with one roof."""
    costs = []
    for share in np.linspace(0, 1, steps + 1):
        used = [(part, roof) for part, roof in zip((share, 1 - share), roofs, strict=True) if part]
        mix = replace(trace, pv_kw_per_kw=sum(part * roof.pv_kw_per_kw for part, roof in used))
        pv_cost = sum(part * (roof.pv_cost or _SETTINGS.pv_cost) for part, roof in used)
        own = SizingSettings(
            pv_cost=pv_cost, max_pv_kw=min(roof.max_kw / part for part, roof in used)
        )
        with suppress(InfeasibleError):
            costs.append(size_home(mix, own).cost + sum(roof.fixed_cost for _, roof in used))
    return float(min(costs))


def failed_share(sites: list[Trace]) -> float:
    rows = [try_site(Trial(settings=_SETTINGS, years_from=None), site, None) for site in sites]
    missed, tested = (
        sum(np.nansum(row[n]) for row in rows) for n in ("failed_windows", "tested_windows")
    )
    return float(missed / tested)


def roofs(homes: list[Trace], weather: Path) -> None:
    def modelled(tilt: float, azimuth: float) -> Floats:
        reading = ReadSettings(latitude=52.227, longitude=-0.465, tilt=tilt, azimuth=azimuth)
        return on_calendar(read_yield([weather], reading), homes[0].calendar)[0]

    yields = {name: modelled(*direction) for name, direction in _FACES.items()}
    plain = [replace(home, pv_kw_per_kw=yields["south"]) for home in homes]
    report(faces="south", failed=failed_share(plain))
    for faces in _ROOFS:
        sites, over, times = [], [], []
        for number, home in enumerate(plain):
            window_kw = size_home(home).pv_kw
            own = [
                Roof(name=n, pv_kw_per_kw=yields[n], max_kw=s * window_kw, fixed_cost=c)
                for n, (s, c) in faces.items()
            ]
            sites.append(site := with_roofs(home, own))
            if number % 4 == 0:
                times.append(
                    cpu_seconds(partial(size_home, site), 3)
                    / cpu_seconds(partial(size_home, home), 3)
                )
                over += (
                    [size_home(site).cost / brute_force_cost(home, own, 100)]
                    if len(own) == 2
                    else []
                )
        report(
            faces=" ".join(faces),
            failed=failed_share(sites),
            worst_over_brute_force=max(over, default=None),
            mean_time=float(np.mean(times)),
            worst_time=max(times),
        )


def cars(homes: list[Trace], file: Path) -> None:
    """The homes take the real cars in turn."""
    sessions = read_sessions(file, ReadSettings())[0]
    for charging in CHARGINGS:
        settings, sites = SiteSettings(ev_charging=charging), []
        for number, home in enumerate(homes):
            own = sessions[_PRIVATE_YEARS[number % len(_PRIVATE_YEARS)]]
            sites.append(with_car(home, car_of(own, home.calendar, settings, None, repeat=True)[0]))
        sizes = list(map(size_home, sites))
        means = {
            n: float(np.mean([getattr(s, n) for s in sizes]))
            for n in ("pv_kw", "battery_kwh", "cost")
        }
        report(charging=charging, failed=failed_share(sites), **means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with austin, london and ev")
    data = parser.parse_args().data
    use_one_core()
    cities = {
        c: list(map(read_trace, list_files([data / c / "clean"]))) for c in ("austin", "london")
    }
    for city, homes in cities.items():
        groups(city, homes)
    roofs(cities["london"], data / "london/weather_bedford.csv.gz")
    cars(cities["austin"], data / "ev/sessions.csv.gz")


if __name__ == "__main__":
    main()
