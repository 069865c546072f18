// A home's size at other prices and limits: `Outlook.frontier` and `seasonal_size`, in the page.
function cubic(knots, points) {
  const last = knots.length - 1;
  const padded = [2 * knots[0] - knots[1], ...knots, 2 * knots[last] - knots[last - 1]];
  return Array.from({ length: points }, (_, point) => {
    const place = (point * last) / (points - 1);
    const left = Math.min(Math.floor(place), last - 1);
    const [t, [a, b, c, d]] = [place - left, padded.slice(left, left + 4)];
    return b + (t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))) / 2;
  });
}

// Systems by growing battery. A point vouches for any system with more of both.
function frontier(home, level, points) {
  const kw = cubic(home.log_kw[level], points).map(Math.exp);
  const kwh = cubic(home.log_rays, points).map((ray, point) => kw[point] * Math.exp(ray));
  for (let point = 1; point < points; point++) {
    kw[point] = Math.min(kw[point], kw[point - 1]);
    kwh[points - 1 - point] = Math.min(kwh[points - 1 - point], kwh[points - point]);
  }
  return kw.map((pv_kw, point) => ({ pv_kw, battery_kwh: kwh[point] }));
}

// Along a line whose `given` rises, as numpy's interp but for being infinite before its start.
function along(line, given, wanted, size) {
  const left = line.findLastIndex((point) => point[given] <= size);
  if (left < 0) return Infinity;
  const [a, b] = [line[left], line[left + 1]];
  return b ? a[wanted] + ((b[wanted] - a[wanted]) * (size - a[given])) / (b[given] - a[given]) : a[wanted];
}

// The cheapest sensible system within the limits, or null.
function sizeOf(home, asked, study) {
  const whole = frontier(home, study.confidences.indexOf(asked.confidence), study.points);
  const price = home.own_price + home.price_share * asked.pv_cost;
  const costOf = (system) => price * system.pv_kw + asked.battery_cost * system.battery_kwh;
  const most = study.most_times_dearer * Math.min(...whole.map(costOf));
  const line = whole.filter((system) => costOf(system) <= most);
  const maxKw = Math.min(home.max_pv_kw ?? Infinity, asked.max_pv_kw ?? Infinity);
  const maxKwh = home.max_battery_kwh ?? Infinity;
  const leastKwh = along(line.toReversed(), "pv_kw", "battery_kwh", maxKw);
  if (leastKwh === Infinity || leastKwh > maxKwh) return null;
  const allowed = line.map((system) => {
    const battery_kwh = Math.min(Math.max(system.battery_kwh, leastKwh), maxKwh);
    return { pv_kw: Math.min(along(line, "battery_kwh", "pv_kw", battery_kwh), maxKw), battery_kwh };
  });
  const [hasKw, hasKwh] = [home.existing_pv_kw, home.existing_battery_kwh];
  const [first, last] = [allowed[0].battery_kwh, allowed.at(-1).battery_kwh];
  // As `with_additions`: the cost has corners where the line passes what the home has.
  const corners = [hasKwh, along(allowed.toReversed(), "pv_kw", "battery_kwh", hasKw)]
    .map((kwh) => Math.min(Math.max(kwh, first), last))
    .map((battery_kwh) => ({ pv_kw: along(allowed, "battery_kwh", "pv_kw", battery_kwh), battery_kwh }));
  const totals = [...allowed, ...(hasKw || hasKwh ? corners : [])].map((system) => ({
    pv_kw: Math.max(system.pv_kw, hasKw),
    battery_kwh: Math.max(system.battery_kwh, hasKwh),
  }));
  const best = totals.reduce((a, b) => (costOf(b) < costOf(a) ? b : a));
  return { ...best, cost: costOf(best) - costOf({ pv_kw: hasKw, battery_kwh: hasKwh }) + home.fixed_cost };
}
