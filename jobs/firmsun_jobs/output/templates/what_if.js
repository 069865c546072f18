// The controls of "What if", and the fleet's and one home's figures under them.
const FIGURES = {
  pv_kw: (kw) => scaled(kw, "W"),
  battery_kwh: (kwh) => scaled(kwh, "Wh"),
  cost: money,
  sized: (count) => digits(count, 0),
};

function totalOf(sizes) {
  const sum = (key) => sizes.reduce((total, size) => total + (size ? (size[key] ?? 1) : 0), 0);
  return Object.fromEntries(Object.keys(FIGURES).map((key) => [key, sum(key)]));
}

function showFigures(tiles, now, before, about) {
  for (const tile of $$("[data-figure]", tiles)) {
    const key = tile.dataset.figure;
    const shown = $("data", tile);
    shown.value = now ? now[key] : "";
    shown.textContent = now ? about + FIGURES[key](now[key]) : "None";
    const change = now && before?.[key] ? Math.round(1000 * (now[key] / before[key] - 1)) / 10 : 0;
    const was = before ? FIGURES[key](before[key]) : "none";
    const isSame = now ? was === FIGURES[key](now[key]) : !before;
    $("small", tile).textContent = isSame ? "as in the report" : `${change ? `${change > 0 ? "+" : ""}${digits(change, 1)}% ` : ""}from ${was}`;
  }
}

function setUpWhatIf(form, study) {
  const fields = form.elements;
  const sizesAt = (asked) => study.homes.map((home) => sizeOf(home, asked, study));
  const reported = sizesAt(study.asked);
  const [base, isSample] = [totalOf(reported), study.homes.length < study.usable];
  const slider = (name) => $(`[data-for=${name}]`, form);
  const largestKw = Math.max(...sizesAt({ ...study.asked, max_pv_kw: null }).map((size) => size?.pv_kw ?? 1));
  const ends = { pv_cost: 2 * study.asked.pv_cost, battery_cost: 2 * study.asked.battery_cost };
  ends.max_pv_kw = Math.max(1.5 * largestKw, 1.2 * study.asked.max_pv_kw);

  function update() {
    const isValid = form.checkValidity();
    form.classList.toggle("invalid", !isValid);
    if (!isValid) return;
    const asked = { confidence: study.confidences[fields.confidence.value] };
    for (const name in ends) asked[name] = fields[name].value ? fields[name].valueAsNumber : null;
    const percent = `${+(100 * asked.confidence).toFixed(6)}%`;
    $("output", form).textContent = percent;
    fields.confidence.setAttribute("aria-valuetext", percent);
    const sizes = sizesAt(asked);
    const fleet = totalOf(sizes);
    for (const key in isSample ? fleet : {}) {
      fleet[key] *= base[key] ? study.fleet[key] / base[key] : study.usable / study.homes.length;
    }
    if (isSample) fleet.sized = Math.min(fleet.sized, study.usable);
    showFigures($(".fleet", form), fleet, study.fleet, isSample ? "≈ " : "");
    showFigures($(".home", form), sizes[fields.home.selectedIndex], reported[fields.home.selectedIndex], "");
    const lost = sizes.filter((size) => !size).length;
    const among = isSample ? ` of the sample's ${sizes.length}` : "";
    $(".warning", form).hidden = !lost;
    $(".warning", form).textContent = `Homes that the limits rule out, and that are not in the totals: ${lost}${among}.`;
    // No flag takes a stored limit away, but one that no roof reaches does the same.
    asked.max_pv_kw ??= study.asked.max_pv_kw && 1e9;
    const flags = Object.entries(asked).filter(([, value]) => value);
    $("code span", form).textContent = flags.map(([name, value]) => `--${name.replaceAll("_", "-")} ${value}`).join(" ");
  }

  function reset() {
    for (const name in ends) {
      fields[name].value = study.asked[name] ?? "";
      slider(name).value = study.asked[name] ?? slider(name).max;
    }
    fields.confidence.value = study.confidences.indexOf(study.asked.confidence);
    update();
  }

  for (const [name, end] of Object.entries(ends)) {
    const step = +(10 ** Math.floor(Math.log10(end / 40))).toPrecision(1);
    Object.assign(slider(name), { min: step, max: +(Math.ceil(end / step) * step).toPrecision(12), step });
    slider(name).addEventListener("input", ({ target }) => {
      fields[name].value = name === "max_pv_kw" && target.value === target.max ? "" : target.value;
    });
    fields[name].addEventListener("input", () => (slider(name).value = fields[name].value || slider(name).max));
  }
  fields.confidence.max = study.confidences.length - 1;
  fields.home.append(...study.homes.map(({ home }) => element("option", home)));
  form.addEventListener("input", update);
  form.addEventListener("change", update);
  form.addEventListener("submit", (event) => event.preventDefault());
  $("button", form).addEventListener("click", reset);
  reset();
}
